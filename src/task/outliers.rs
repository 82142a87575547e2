//! The observed values that a job judged wrong, each with its place.

use std::io;

use serde::Serialize;
use utoipa::ToSchema;

use super::StoredResult;
use super::outcome::Section;
use crate::formats::binary::read_array;
use crate::formats::{Points, shortened};

const MOST_LISTED: usize = 1000;
const LONGEST_NAME: usize = 60;

/// An observed value that was judged wrong.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Outlier {
    /// Its point's number in the input, from 1.
    pub point: usize,
    /// That point's name: its cell in the first column that is no feature, or with `points=columns` its heading.
    #[schema(required)]
    pub name: Option<String>,
    /// Its place in the report's `columns`, from 0.
    pub column: usize,
    /// As it was sent.
    pub value: f64,
    /// The model's value in its place.
    pub expected: f64,
}

impl StoredResult {
    /// The point and the feature of each, in the order of a stored matrix.
    pub(super) fn flagged(&self) -> impl Iterator<Item = io::Result<[usize; 2]>> {
        let mut flags = self.reader(Section::Outliers);
        let entries = self.entries_as_stored().take(self.length(Section::Outliers) as usize);
        entries.filter_map(move |entry| read_array(&mut flags).map(|[flag]| (flag != 0).then_some(entry)).transpose())
    }

    /// The first of them. None if the job sought none.
    pub(super) fn outliers(&self) -> io::Result<Option<Vec<Outlier>>> {
        if !self.has(Section::Outliers) {
            return Ok(None);
        }
        let flagged: Vec<_> = self.flagged().take(MOST_LISTED).collect::<io::Result<_>>()?;
        let names = self.point_names(flagged.iter().map(|&[point, _]| point))?;
        let (values, expected) = (self.cells(Section::Completed, &flagged)?, self.cells(Section::Denoised, &flagged)?);
        let outlier = |(index, (&[point, column], name)): (usize, (&[usize; 2], _))| Outlier {
            point: point + 1,
            name,
            column,
            value: values[index],
            expected: expected[index],
        };
        Ok(Some(flagged.iter().zip(names).enumerate().map(outlier).collect()))
    }

    /// Rows must come in their order.
    fn point_names(&self, points: impl Iterator<Item = usize>) -> io::Result<Vec<Option<String>>> {
        let layout = &self.layout;
        let short = |name: &str| Some(shortened(name.trim(), LONGEST_NAME)).filter(|name| !name.is_empty());
        if layout.points == Points::Columns {
            let names = layout.column_names().unwrap_or_default();
            return Ok(points.map(|point| short(names.get(point)?)).collect());
        }
        let (mut text, mut cells) = (self.text(), csv::StringRecord::new());
        let name = |point: usize| {
            let Some(&column) = layout.skipped.first() else { return Ok(None) };
            while text.position().record() <= point as u64 && text.read_record(&mut cells)? {}
            Ok(cells.get(column).and_then(short))
        };
        points.map(name).collect()
    }
}
