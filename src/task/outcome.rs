//! A solved task, and how it is stored.

use std::io::{self, Write};

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use super::columns::StoredColumns;
use super::{Source, StoredResult, blob};
use crate::formats::binary::write_packed;
use crate::formats::table::Original;
use crate::formats::{Layout, Points};
use crate::solver::{Atoms, Coefficients, Count, Draws, FillError, Solution, Summary, Warning};

/// Which entries were gaps: a bit each, point after point, the lowest bit first.
pub(super) struct Gaps {
    pub bits: Vec<u8>,
    pub features: usize,
}

impl Gaps {
    pub fn of(data: &Array2<f64>) -> Self {
        let mut bits = vec![0; data.len().div_ceil(8)];
        for (index, value) in data.iter().enumerate() {
            bits[index / 8] |= u8::from(value.is_nan()) << (index % 8);
        }
        Self { bits, features: data.ncols() }
    }

    pub fn contains(&self, [point, feature]: [usize; 2]) -> bool {
        let index = point * self.features + feature;
        self.bits[index / 8] >> (index % 8) & 1 == 1
    }
}

/// A section of a stored result. Matrices are row after row, as sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Section {
    /// An `i64` a point.
    Labels,
    /// An `f64` an entry, as are the next two.
    Completed,
    Denoised,
    Std,
    /// A byte an entry.
    Outliers,
    /// The bits of [`Gaps`].
    Gaps,
    /// C's compressed rows: `i64`, `i32` and `f64`.
    Indptr,
    Indices,
    Coefficients,
    /// What gives those when they are asked for: a `u64` for each of some points, and a row of `f64` for each.
    AtomPoints,
    Atoms,
    /// The solver's own bytes.
    Model,
    /// The table's cells below its header, as plain CSV.
    Text,
    /// Two `f64` a feature: the error to expect in its gaps, and the mean's. NaN where they are not known.
    Errors,
    /// An `f64` a point.
    Confidence,
    /// [`StoredColumns`], as JSON.
    Columns,
    /// A `u16` for each row and category: the level that fills its cell, or all ones.
    Levels,
    /// A text table as it was sent, in UTF-8.
    Original,
    /// A `u64` a row: where in that it starts.
    RowStarts,
    /// For each draw, an `f64` for each gap.
    Draws,
    /// For each draw, what [`Self::Levels`] has.
    DrawnLevels,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub layout: Layout,
    /// What follows the header, in order, each with its length in bytes.
    pub sections: Vec<(Section, u64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub counts: Vec<Count>,
    #[serde(default)]
    pub draws: usize,
}

/// A solution, with what is needed to give it back in the user's own terms.
pub(crate) struct Outcome {
    pub(super) solution: Solution,
    pub(super) gaps: Gaps,
    pub(super) layout: Layout,
    pub(super) text: Vec<u8>,
    pub(super) original: Original,
    /// With the categories' fills.
    pub(super) columns: Option<(StoredColumns, Array2<u16>)>,
    /// Those of each draw.
    pub(super) drawn_levels: Vec<Array2<u16>>,
}

/// A section's name, its length, and what writes it.
type Part<'a> = (Section, usize, Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>);

fn packed<'a, const N: usize>(section: Section, items: impl ExactSizeIterator<Item = [u8; N]> + 'a) -> Part<'a> {
    (section, items.len() * N, Box::new(|out| write_packed(out, items)))
}

fn verbatim(section: Section, bytes: &[u8]) -> Part<'_> {
    (section, bytes.len(), Box::new(|out| out.write_all(bytes)))
}

pub(super) fn compressed_rows(matrix: &Coefficients) -> [Part<'_>; 3] {
    [
        packed(Section::Indptr, matrix.indptr.iter().map(|start| (*start as u64).to_le_bytes())),
        packed(Section::Indices, matrix.indices.iter().map(|index| index.to_le_bytes())),
        packed(Section::Coefficients, matrix.values.iter().map(|value| value.to_le_bytes())),
    ]
}

impl Outcome {
    pub fn summary(&self) -> &Summary {
        &self.solution.summary
    }

    pub fn counts(&self) -> &[Count] {
        &self.solution.counts
    }

    /// All of them: the reader's, and the solver's from before and while solving.
    pub fn warnings(&self) -> &[Warning] {
        &self.solution.warnings
    }

    fn as_sent<'a, T>(&self, array: &'a Array2<T>) -> ArrayView2<'a, T> {
        if self.layout.points == Points::Rows { array.view() } else { array.t() }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_after(|out, header| blob::RESULT.write_header(out, header), out).map(drop)
    }

    /// As a result to export, for a caller that does not keep it. `space` is empty.
    pub fn spooled(&self, mut space: impl Source + Write + 'static) -> io::Result<StoredResult> {
        let header = self.write_after(|_, _| Ok(()), &mut space)?;
        StoredResult::at(0, header, Box::new(space))
    }

    /// Writes the sections, after what `begin` makes of their header.
    fn write_after(
        &self,
        begin: impl FnOnce(&mut dyn Write, &Header) -> io::Result<()>,
        out: &mut dyn Write,
    ) -> io::Result<Header> {
        let Solution { completed, labels, confidence, denoised, std, outliers, errors, coefficients, model, .. } =
            &self.solution;
        let model = model.as_ref().map(|model| model.to_bytes());
        let pair = |known: &Option<FillError>| known.map_or([f64::NAN; 2], |known| [known.error, known.baseline_error]);
        let errors: Vec<_> = errors.iter().flat_map(pair).collect();
        let columns = self.columns.as_ref().map(|own| serde_json::to_vec(&own.0)).transpose()?;
        let floats =
            |section, array| packed(section, self.as_sent::<f64>(array).into_iter().map(|value| value.to_le_bytes()));
        let mut parts = vec![
            packed(Section::Labels, labels.iter().map(|label| label.to_le_bytes())),
            floats(Section::Completed, completed),
            floats(Section::Denoised, denoised),
            verbatim(Section::Gaps, &self.gaps.bits),
            packed(Section::Errors, errors.iter().map(|error| error.to_le_bytes())),
        ];
        parts.extend(confidence.iter().map(|all| packed(Section::Confidence, all.iter().map(|own| own.to_le_bytes()))));
        parts.extend(std.iter().map(|std| floats(Section::Std, std)));
        parts.extend(
            outliers
                .iter()
                .map(|flags| packed(Section::Outliers, self.as_sent(flags).into_iter().map(|flag| [u8::from(*flag)]))),
        );
        parts.extend(coefficients.iter().flat_map(compressed_rows));
        if let Some(Atoms { points, values }) = &self.solution.atoms {
            parts.push(packed(Section::AtomPoints, points.iter().map(|point| (*point as u64).to_le_bytes())));
            parts.push(packed(Section::Atoms, values.iter().map(|value| value.to_le_bytes())));
        }
        parts.extend(model.iter().map(|bytes| verbatim(Section::Model, bytes)));
        parts.extend((!self.text.is_empty()).then(|| verbatim(Section::Text, &self.text)));
        parts.extend(columns.iter().map(|json| verbatim(Section::Columns, json)));
        parts.extend(
            self.columns.iter().map(|own| packed(Section::Levels, own.1.iter().map(|code| code.to_le_bytes()))),
        );
        if !self.original.text.is_empty() {
            parts.push(verbatim(Section::Original, &self.original.text));
            parts.push(packed(Section::RowStarts, self.original.starts.iter().map(|start| start.to_le_bytes())));
        }
        parts.extend(self.solution.drawn.iter().flat_map(|drawn| self.of_draws(drawn)));
        let sections = parts.iter().map(|(section, length, _)| (*section, *length as u64)).collect();
        let (layout, counts, draws) = (self.layout.clone(), self.counts().to_vec(), self.drawn_levels.len());
        let header = Header { layout, sections, counts, draws };
        begin(out, &header)?;
        parts.into_iter().try_for_each(|(_, _, write)| write(out)).map(|()| header)
    }

    fn of_draws<'a>(&'a self, drawn: &'a Draws) -> [Part<'a>; 2] {
        let entries = ndarray::indices(self.layout.shape()).into_iter().zip(self.as_sent(&drawn.places));
        let is_gap = |&((row, column), _): &_| self.gaps.contains(self.layout.orient([row, column]));
        let places: Vec<u32> = entries.filter(is_gap).map(|(_, place)| *place).collect();
        let count = places.len();
        let value = move |at: usize| drawn.value(places[at % count], at / count).unwrap_or(f64::NAN).to_le_bytes();
        let levels = Vec::from_iter(self.drawn_levels.iter().flatten().map(|code| code.to_le_bytes()));
        [
            packed(Section::Draws, (0..count * self.drawn_levels.len()).map(value)),
            packed(Section::DrawnLevels, levels.into_iter()),
        ]
    }
}
