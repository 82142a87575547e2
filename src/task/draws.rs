//! A stored result's draws as whole matrices. Only their gaps are stored, so the rest comes from `completed`.

use std::io::{self, Read, Seek, SeekFrom};

use super::StoredResult;
use super::outcome::{Gaps, Section};
use super::stored::SectionReader;
use crate::formats::binary::read_array;

const VALUE_BYTES: usize = size_of::<f64>();

/// The bytes of draw after draw, each laid out as `completed` is.
pub(super) struct WholeDraws<'a> {
    result: &'a StoredResult,
    gaps: Gaps,
    /// The gaps before each row, and then all of them.
    starts: Vec<u64>,
    completed: SectionReader<'a>,
    drawn: SectionReader<'a>,
    /// The row that is at hand, counted through all the draws, and its bytes.
    row: Option<u64>,
    bytes: Vec<u8>,
    at: u64,
}

impl<'a> WholeDraws<'a> {
    pub fn new(result: &'a StoredResult) -> io::Result<Self> {
        let (gaps, [rows, width]) = (result.gaps()?, result.layout.shape());
        let mut starts = vec![0];
        for row in 0..rows {
            let count = (0..width).filter(|&column| gaps.contains(result.layout.orient([row, column]))).count();
            starts.push(starts[row] + count as u64);
        }
        let [completed, drawn] = [Section::Completed, Section::Draws].map(|section| result.reader(section));
        Ok(Self { result, gaps, starts, completed, drawn, row: None, bytes: vec![0; width * VALUE_BYTES], at: 0 })
    }

    fn load(&mut self, stacked: u64) -> io::Result<()> {
        let rows = self.starts.len() - 1;
        let (draw, row) = (stacked / rows as u64, (stacked % rows as u64) as usize);
        if row == 0 || self.row != Some(stacked - 1) {
            self.completed.seek(SeekFrom::Start((row * self.bytes.len()) as u64))?;
            self.drawn.seek(SeekFrom::Start((draw * self.starts[rows] + self.starts[row]) * VALUE_BYTES as u64))?;
        }
        self.completed.read_exact(&mut self.bytes)?;
        for (column, value) in self.bytes.as_chunks_mut::<VALUE_BYTES>().0.iter_mut().enumerate() {
            if self.gaps.contains(self.result.layout.orient([row, column])) {
                *value = read_array(&mut self.drawn)?;
            }
        }
        self.row = Some(stacked);
        Ok(())
    }
}

impl Read for WholeDraws<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (row, offset) = (self.at / self.bytes.len() as u64, (self.at % self.bytes.len() as u64) as usize);
        if row >= (self.result.draws() * (self.starts.len() - 1)) as u64 {
            return Ok(0);
        }
        if self.row != Some(row) {
            self.load(row)?;
        }
        let count = (&self.bytes[offset..]).read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for WholeDraws<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let at = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.at.checked_add_signed(offset),
            SeekFrom::End(offset) => {
                (self.result.draws() as u64 * self.result.length(Section::Completed)).checked_add_signed(offset)
            }
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}
