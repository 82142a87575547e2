//! A stored result, read a section at a time.

use std::cell::RefCell;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use ndarray::Array2;

use super::columns::StoredColumns;
use super::outcome::{Gaps, Header, Section};
use super::{Refusal, SavedModel, Source, blob};
use crate::codes::ErrorCode;
use crate::formats::Account;
use crate::formats::binary::{read_array, read_bytes};
use crate::formats::table::read_entries;
use crate::formats::table::{Dialect, SentRows, kept_rows};
use crate::formats::{Layout, Separator};
use crate::solver::{Count, Entries};

pub(crate) struct StoredResult {
    source: RefCell<Box<dyn Source>>,
    pub(super) layout: Layout,
    /// For `csv` results, in place of the input's.
    pub(super) separator: Option<Separator>,
    pub(super) counts: Vec<Count>,
    draws: usize,
    sections: Vec<(Section, Range<u64>)>,
}

impl StoredResult {
    /// Reads the header only.
    pub fn open(mut source: Box<dyn Source>) -> io::Result<Self> {
        source.rewind()?;
        let header = blob::RESULT.read_header(&mut source)?;
        Self::at(source.stream_position()?, header, source)
    }

    /// For sections that begin at `start`.
    pub(super) fn at(start: u64, header: Header, mut source: Box<dyn Source>) -> io::Result<Self> {
        let (mut end, mut sections) = (start, Vec::new());
        for (section, length) in header.sections {
            let start = end;
            end = end.saturating_add(length);
            sections.push((section, start..end));
        }
        if source.seek(SeekFrom::End(0))? != end {
            return Err(blob::damaged("the stored result is not as long as its header says"));
        }
        Ok(Self {
            source: RefCell::new(source),
            layout: header.layout,
            separator: None,
            counts: header.counts,
            draws: header.draws,
            sections,
        })
    }

    pub fn draws(&self) -> usize {
        self.draws
    }

    /// What the job learnt, with its column names.
    pub fn model(&mut self) -> Result<SavedModel, Refusal> {
        if !self.has(Section::Model) {
            return Err(Refusal::new(
                ErrorCode::NoModel,
                "That job learnt no model. Only a job with method auto does, and not one that used a model itself.",
            ));
        }
        let entries = read_entries(self.reader(Section::Text), &self.layout, &[], &Account::unlimited())?;
        let listed = entries.map(|Entries { names: [_, columns], .. }| columns);
        let StoredColumns { categories, errors_if_hidden, .. } = self.columns()?.unwrap_or_default();
        // A column that had no gap has no error of its own in the result.
        let of_categories = categories.iter().map(|category| Some([category.error?, category.baseline_error?]));
        let errors = self.errors()?.into_iter().chain(of_categories).enumerate();
        let errors =
            errors.map(|(column, in_gaps)| in_gaps.or(*errors_if_hidden.get(column).unwrap_or(&None))).collect();
        Ok(SavedModel::new(&self.bytes(Section::Model)?, &self.layout, categories, listed, errors)?)
    }

    /// For each feature, the error to expect in its gaps, and the mean's. Empty for a job of the first release.
    pub(super) fn errors(&self) -> io::Result<Vec<Option<[f64; 2]>>> {
        let numbers =
            Vec::from_iter(self.bytes(Section::Errors)?.as_chunks().0.iter().copied().map(f64::from_le_bytes));
        Ok(numbers
            .as_chunks()
            .0
            .iter()
            .map(|&pair| Some(pair).filter(|pair| pair.iter().all(|at| at.is_finite())))
            .collect())
    }

    /// None for a job of another method than `auto`, or of an earlier release.
    pub(super) fn columns(&self) -> io::Result<Option<StoredColumns>> {
        let read = || serde_json::from_slice(&self.bytes(Section::Columns)?).map_err(blob::damaged);
        self.has(Section::Columns).then(read).transpose()
    }

    fn range(&self, wanted: Section) -> Option<Range<u64>> {
        self.sections.iter().find(|(section, _)| *section == wanted).map(|(_, range)| range.clone())
    }

    pub(super) fn has(&self, section: Section) -> bool {
        self.range(section).is_some()
    }

    /// In bytes; 0 for a section that is absent.
    pub(super) fn length(&self, section: Section) -> u64 {
        self.range(section).map_or(0, |range| range.end - range.start)
    }

    /// Several readers may be in use at once. That of an absent section is empty.
    pub(super) fn reader(&self, section: Section) -> SectionReader<'_> {
        let range = self.range(section).unwrap_or_default();
        let capacity = self.length(section).min(1 << 16) as usize;
        BufReader::with_capacity(capacity, Window { source: &self.source, at: range.start, range })
    }

    /// The table's cells below its header. There are none for a bare matrix.
    pub(super) fn text(&self) -> csv::Reader<SectionReader<'_>> {
        kept_rows(self.reader(Section::Text))
    }

    /// For a result that has an original.
    pub(super) fn sent_rows(&self, dialect: &Dialect) -> io::Result<SentRows<SectionReader<'_>>> {
        SentRows::new(self.reader(Section::Original), self.reader(Section::RowStarts), dialect)
    }

    pub(super) fn bytes(&self, section: Section) -> io::Result<Vec<u8>> {
        read_bytes(&mut self.reader(section), self.length(section))
    }

    pub(super) fn points(&self) -> usize {
        self.layout.orient(self.layout.shape())[0]
    }

    pub(super) fn labels(&self) -> io::Result<Vec<i64>> {
        let mut reader = self.reader(Section::Labels);
        (0..self.points()).map(|_| read_array(&mut reader).map(i64::from_le_bytes)).collect()
    }

    /// A matrix's values for these points and features, read in the order in which they are stored.
    pub(super) fn entries(&self, section: Section, points: &[usize], features: &[usize]) -> io::Result<Array2<f64>> {
        let cells = points.iter().flat_map(|&point| features.iter().map(move |&feature| [point, feature]));
        let values = self.cells(section, &Vec::from_iter(cells))?;
        Array2::from_shape_vec((points.len(), features.len()), values).map_err(blob::damaged)
    }

    /// The same for any pairs of a point and a feature.
    pub(super) fn cells(&self, section: Section, cells: &[[usize; 2]]) -> io::Result<Vec<f64>> {
        let (mut values, width) = (vec![0.0; cells.len()], self.layout.shape()[1]);
        let offset = |cell: &[usize; 2]| {
            let [row, column] = self.layout.orient(*cell);
            8 * (row * width + column) as i64
        };
        let mut wanted: Vec<_> = cells.iter().map(offset).zip(&mut values).collect();
        wanted.sort_unstable_by_key(|(offset, _)| *offset);
        let (mut reader, mut at) = (self.reader(section), 0);
        for (offset, value) in wanted {
            reader.seek_relative(offset - at)?;
            *value = f64::from_le_bytes(read_array(&mut reader)?);
            at = offset + 8;
        }
        Ok(values)
    }

    pub(super) fn gaps(&self) -> io::Result<Gaps> {
        Ok(Gaps { bits: self.bytes(Section::Gaps)?, features: self.layout.orient(self.layout.shape())[1] })
    }
}

pub(super) type SectionReader<'a> = BufReader<Window<'a>>;

/// A part of the blob, with a position of its own.
pub(super) struct Window<'a> {
    source: &'a RefCell<Box<dyn Source>>,
    range: Range<u64>,
    at: u64,
}

impl Read for Window<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut source = self.source.borrow_mut();
        source.seek(SeekFrom::Start(self.at))?;
        let count = source.by_ref().take(self.range.end.saturating_sub(self.at)).read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for Window<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let at = match target {
            SeekFrom::Start(offset) => self.range.start.checked_add(offset),
            SeekFrom::Current(offset) => self.at.checked_add_signed(offset),
            SeekFrom::End(offset) => self.range.end.checked_add_signed(offset),
        };
        self.at = at.filter(|at| *at >= self.range.start).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at - self.range.start)
    }
}
