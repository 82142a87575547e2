//! What a table knows beside its numbers: the limits of its censored cells, its categories, and its rows' times.

use ndarray::{Array2, Axis, concatenate};

use crate::Entries;

#[derive(Clone, Debug, Default)]
pub struct Annotations {
    /// Gaps that were written with a limit, in the order of their points and features.
    pub censored: Vec<Censored>,
    pub categories: Categories,
    /// Each point's time, in any unit, if `time` names columns outside the matrix. NaN where it has none.
    pub times: Option<Vec<f64>>,
    /// Each point's unit, numbered from 0, if `series` does.
    pub units: Option<Vec<usize>>,
    /// Columns of words that are only carried along, with a number for each word, and NaN for an empty cell. A word for a
    /// gap has a negative one, as `NA` may be Namibia. They may tell units apart, or foretell gaps.
    pub carried: Vec<Vec<f64>>,
    /// Where its values lie, if the table lists the entries of a matrix.
    pub entries: Option<Entries>,
}

impl Annotations {
    /// Whether a cell was written with a limit, as `<0.4` is.
    pub(super) fn has_limit(&self, point: usize, feature: usize) -> bool {
        self.censored.binary_search_by_key(&(point, feature), |cell| (cell.point, cell.feature)).is_ok()
    }

    /// The categories in that form, and then the carried columns.
    pub(super) fn words(&self) -> impl Iterator<Item = Vec<f64>> {
        let number = |&code: &u16| if code == Categories::GAP { f64::NAN } else { code.into() };
        let categories =
            self.categories.codes.columns().into_iter().map(move |codes| codes.iter().map(number).collect());
        categories.chain(self.carried.iter().cloned())
    }
}

/// A gap whose value is known to lie beyond a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Censored {
    pub point: usize,
    pub feature: usize,
    /// Infinite for a gap that only says that its value was probably low.
    pub limit: f64,
    pub is_above: bool,
    /// Whether the limit itself is ruled out.
    pub is_strict: bool,
}

impl Censored {
    /// A gap in a censored feature, whose least observed value is `limit`.
    pub(super) fn below(point: usize, feature: usize, limit: f64) -> Self {
        Self { point, feature, limit, is_above: false, is_strict: true }
    }

    /// The same for the greatest.
    pub(super) fn above(point: usize, feature: usize, limit: f64) -> Self {
        Self { is_above: true, ..Self::below(point, feature, limit) }
    }
}

/// Columns of words, each word as the number of its level. The commonest level is 0.
#[derive(Clone, Debug, Default)]
pub struct Categories {
    /// A row for each point, unless there is no column.
    pub codes: Array2<u16>,
    /// How many levels each column has.
    pub levels: Vec<usize>,
}

impl Categories {
    pub const GAP: u16 = u16::MAX;
    /// A word that the model has not seen. It tells nothing, but is no gap.
    pub const UNSEEN: u16 = u16::MAX - 1;

    /// None unless the row has a word there that is one of the levels.
    pub(crate) fn level(&self, row: usize, category: usize) -> Option<u16> {
        Some(self.codes[[row, category]]).filter(|&code| code < Self::UNSEEN)
    }

    pub fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }

    pub(super) fn select(&self, points: &[usize]) -> Self {
        let codes = match self.is_empty() {
            true => Array2::zeros((points.len(), 0)),
            false => self.codes.select(Axis(0), points),
        };
        Self { codes, levels: self.levels.clone() }
    }

    /// With the other's columns after its own.
    pub(super) fn beside(&self, other: &Self) -> Self {
        Self {
            codes: concatenate![Axis(1), self.codes, other.codes],
            levels: [&self.levels[..], &other.levels].concat(),
        }
    }

    /// Whether the point has a level in some column.
    pub(super) fn tell_of(&self, point: usize) -> bool {
        !self.is_empty() && self.codes.row(point).iter().any(|&code| code < Self::UNSEEN)
    }
}

/// For a point and a category in which it has a gap, a random number from 0 to 1.
pub(super) type Lots<'a> = &'a (dyn Fn(usize, usize) -> f64 + Sync);

/// One column of categories, filled.
#[derive(Clone, Debug)]
pub struct FilledCategory {
    /// A level for each gap, in order, or [`Categories::GAP`] for one that stays.
    pub fills: Vec<u16>,
    /// None if they could not be measured.
    pub errors: Option<Mistakes>,
}

/// The shares of a column's gaps that are expected to get a wrong level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mistakes {
    pub of_fill: f64,
    pub of_commonest: f64,
}
