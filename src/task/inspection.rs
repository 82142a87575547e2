//! How an input was read, shown before anything is solved.

use std::io;

use ndarray::ArrayView1;
use serde::Serialize;
use utoipa::ToSchema;

use super::InputSummary;
use super::columns::number;
use crate::formats::table::kept_rows;
use crate::formats::{ColumnKind, Layout, Points, shortened};
use crate::solver::Warning;

const PREVIEW_ROWS: usize = 10;
const PREVIEW_COLUMNS: usize = 100;
const MOST_COLUMNS: usize = 20_000;
const FIRST_CELLS: usize = 4;
const LONGEST_CELL: usize = 40;

/// How an input would be read.
#[derive(Serialize, ToSchema)]
pub(crate) struct Inspection {
    /// What was decided while reading.
    pub input: InputSummary,
    /// What a job on this input would be warned of from the start.
    pub warnings: Vec<Warning>,
    /// The first rows as read.
    pub preview: Preview,
    /// The first 20,000 columns that were sent, and what each is used as. With `points=columns`, the rows.
    pub columns: Vec<SentColumn>,
}

/// The top left corner of the matrix as it was read: at most 10 rows by 100 columns, as sent.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Preview {
    /// Each column's name, or else its number from 1.
    pub columns: Vec<String>,
    /// The values, with null for a gap.
    pub rows: Vec<Vec<Option<f64>>>,
}

/// One column of the input.
#[derive(Serialize, ToSchema)]
pub(crate) struct SentColumn {
    /// Its name, or else its number from 1.
    name: String,
    /// What a parameter takes to name this column and no other.
    reference: String,
    /// What it was taken for.
    kind: ColumnKind,
    /// What it is used as.
    role: Role,
    /// How many gaps it has. Null for a column that is neither in the matrix nor a category.
    #[schema(required)]
    gaps: Option<usize>,
    /// Its first four cells: in the matrix the numbers as read, with null for a gap, and else the text, cut short.
    cells: Vec<Option<String>>,
}

/// What a column is used as.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Role {
    /// Its numbers are filled, and shape the clusters.
    Feature,
    /// Its words inform the fill, and are filled.
    Category,
    /// It tells the rows' times.
    Time,
    /// It tells several series apart.
    Series,
    /// It is text, a code or ignored.
    Carried,
}

/// A task's data, in the order in which it was sent.
pub(super) struct Sent<'a> {
    pub layout: &'a Layout,
    pub categories: &'a [usize],
    pub category_gaps: &'a [usize],
    pub text: &'a [u8],
    /// For each feature, as are the gaps.
    pub kinds: &'a [ColumnKind],
    pub gaps: &'a [usize],
    pub feature: &'a dyn Fn(usize) -> ArrayView1<'a, f64>,
}

impl Inspection {
    pub(super) fn new(input: &InputSummary, warnings: &[Warning], sent: Sent) -> io::Result<Self> {
        Ok(Self {
            input: input.clone(),
            warnings: warnings.to_vec(),
            preview: sent.preview(),
            columns: sent.columns()?,
        })
    }
}

impl Sent<'_> {
    fn preview(&self) -> Preview {
        let layout = self.layout;
        let columns: Vec<_> = layout.used().take(PREVIEW_COLUMNS).map(|column| layout.label(column)).collect();
        let value = |row, column| {
            let [point, feature] = layout.orient([row, column]);
            Some((self.feature)(feature)[point]).filter(|value| !value.is_nan())
        };
        let row = |row: usize| (0..columns.len()).map(|column| value(row, column)).collect();
        Preview { rows: (0..layout.rows.min(PREVIEW_ROWS)).map(row).collect(), columns }
    }

    fn columns(&self) -> io::Result<Vec<SentColumn>> {
        let layout = self.layout;
        let top: Vec<_> = kept_rows(self.text).into_records().take(FIRST_CELLS).collect::<Result<_, _>>()?;
        let role = |keys: &[Vec<usize>; 2], place: usize, otherwise: Role| match keys {
            [time, _] if time.contains(&place) => Role::Time,
            [_, series] if series.contains(&place) => Role::Series,
            _ => otherwise,
        };
        let (inside, outside) = (layout.key_features(), layout.key_columns());
        let mut features = layout.feature_labels().into_iter().enumerate();
        let describe = |(column, reference): (usize, String)| {
            if layout.points == Points::Rows && layout.skipped.contains(&column) {
                let category = self.categories.iter().position(|own| *own == column);
                let (kind, plain) = match category {
                    Some(_) => (ColumnKind::Category, Role::Category),
                    None => (layout.kind(column), Role::Carried),
                };
                let gaps = category.and_then(|category| self.category_gaps.get(category).copied());
                let cells = top.iter().map(|row| row.get(column).map(|cell| shortened(cell, LONGEST_CELL))).collect();
                let (name, role) = (layout.label(column), role(&outside, column, plain));
                return Some(SentColumn { name, reference, kind, role, gaps, cells });
            }
            let (feature, name) = features.next()?;
            let values = (self.feature)(feature);
            let spelt = |&value: &f64| (!value.is_nan()).then(|| number(value));
            Some(SentColumn {
                name,
                reference,
                kind: self.kinds[feature],
                role: role(&inside, feature, Role::Feature),
                gaps: Some(self.gaps[feature]),
                cells: values.iter().take(FIRST_CELLS).map(spelt).collect(),
            })
        };
        Ok(layout.references().into_iter().enumerate().take(MOST_COLUMNS).filter_map(describe).collect())
    }
}
