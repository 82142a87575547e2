//! Masks, which mark the gaps apart from the data.

use ndarray::{Array2, Axis};

use super::dataset::Content;
use super::{Dataset, Limits, Points, ReadOptions, Refusal, Result, Scratch, Source};
use crate::codes::ErrorCode;

/// What a mask's true entries mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MaskName {
    /// True is observed.
    Mask,
    /// True is a gap.
    Missing,
}

impl MaskName {
    pub fn parse(name: &str) -> Option<Self> {
        [Self::Mask, Self::Missing].into_iter().find(|each| each.name().eq_ignore_ascii_case(name))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Mask => "mask",
            Self::Missing => "missing",
        }
    }
}

pub(crate) struct Mask {
    name: MaskName,
    gaps: Array2<bool>,
}

impl Mask {
    /// Reads a mask that came as a file of its own. Beside raw floats it may be raw too, a byte an entry.
    pub fn read(
        name: MaskName,
        source: Box<dyn Source>,
        data: &ReadOptions,
        limits: &Limits,
        scratch: &Scratch,
    ) -> Result<Self> {
        let within =
            |refusal: Refusal| Refusal { detail: format!("In `{}`: {}", name.name(), refusal.detail), ..refusal };
        Self::new(name, super::detect::open_mask(source, data, limits, scratch).map_err(within)?, limits)
    }

    pub(super) fn new(name: MaskName, content: Content, limits: &Limits) -> Result<Self> {
        let refuse = |found: String| {
            let detail = format!("`{}` must hold only booleans, or 0 and 1, but {found}.", name.name());
            Err(Refusal::new(ErrorCode::InvalidMask, detail))
        };
        let (Content::Matrix(flags) | Content::Vector(flags)) = content else {
            return refuse("it holds text".into());
        };
        if let Some(((row, column), value)) = flags.indexed_iter().find(|(_, flag)| **flag != 0.0 && **flag != 1.0) {
            return refuse(format!("row {}, column {} holds {value}", row + 1, column + 1));
        }
        // Twice, for when columns are left out of it.
        limits.account.keep(2 * flags.len() as u64)?;
        Ok(Self { name, gaps: flags.mapv(|flag| (flag == 1.0) == (name == MaskName::Missing)) })
    }

    /// Sets the gaps to NaN. The mask may lack the carried columns, or the carried rows, and says nothing of them.
    /// A censored cell keeps its limit whatever the mask says, since it is a gap and yet was observed.
    pub(super) fn apply(self, dataset: &mut Dataset) -> Result<()> {
        let Dataset { values, layout, censored, .. } = dataset;
        let Self { name, mut gaps } = self;
        let (rows, columns) = gaps.dim();
        if columns == layout.width && !layout.skipped.is_empty() {
            gaps = gaps.select(Axis(1), &layout.used().collect::<Vec<_>>());
        }
        let is_carried = |row, column| layout.carried_points.contains(&layout.orient([row, column])[0]);
        if layout.points == Points::Rows && rows < layout.rows {
            let learnt = layout.learnt_points();
            // The carried rows take any row of the mask, since it is not used there.
            let source =
                |row| if rows == learnt.len() { learnt.binary_search(&row).unwrap_or(0) } else { row.min(rows - 1) };
            if rows == learnt.len() || learnt.last() < Some(&rows) {
                gaps = gaps.select(Axis(0), &Vec::from_iter((0..layout.rows).map(source)));
            }
        }
        if gaps.dim() != values.dim() {
            let (name, (data_rows, data_columns)) = (name.name(), values.dim());
            let detail = format!(
                "`{name}` is {rows} × {columns}, but the data is {data_rows} × {data_columns}. Give both the same shape."
            );
            return Err(Refusal::new(ErrorCode::InvalidMask, detail));
        }
        censored.iter().for_each(|cell| gaps[[cell.point, cell.feature]] = true);
        for (((row, column), value), gap) in values.indexed_iter_mut().zip(&gaps) {
            if is_carried(row, column) {
                continue;
            } else if *gap {
                *value = f64::NAN;
            } else if value.is_nan() {
                let (meaning, other) = match name {
                    MaskName::Mask => ("a gap", MaskName::Missing),
                    MaskName::Missing => ("observed", MaskName::Mask),
                };
                let detail = format!(
                    "Row {}, {} has no value, but `{}` calls it observed. If true means {meaning}, send it as `{}`.",
                    row + 1,
                    layout.describe_used(column),
                    name.name(),
                    other.name()
                );
                return Err(Refusal::new(ErrorCode::InvalidMask, detail));
            }
        }
        Ok(())
    }
}
