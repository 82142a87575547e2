//! What a run learns, and how a table is filled with it.
//!
//! A [`Model`] holds what is true of any rows, and is saved. A [`Context`] holds what is true of one table alone, and
//! never is. [`fit`] gives both, and for other rows [`Model::context`] works out the second.

mod apply;
mod context;
mod draw;
mod errors;
mod fit;
mod report;
mod unlike;
pub mod warnings;

pub use self::errors::summarise;
pub use self::fit::fit;
pub use self::unlike::{Drift, unlike_the_model};
use super::categories::{Classifiers, Dummies};
use super::columns::Rules;
use super::combine::Ensemble;
use super::draw::Persistence;
use super::screen::{CensoredModel, OutlierModel};
use super::segment::{Clusters, Placings};
use super::table::Table;
use crate::annotations::Categories;
use crate::error::{Error, Result};
use crate::standardizer::Standardizer;
use crate::{Count, FillError, StopReason};

#[derive(Clone, Debug)]
pub struct Model {
    /// None unless outliers were asked for, and some feature varies.
    pub(super) outliers: Option<OutlierModel>,
    /// None if no cell was censored.
    pub(super) censored: Option<CensoredModel>,
    pub(super) standardizer: Standardizer,
    /// Whether that gives the features equal spread.
    pub(super) standardized: bool,
    pub(crate) rules: Rules,
    pub(super) clusters: Clusters,
    /// It has no completer that uses time, and one that draws on rows only with `keep_rows`.
    pub(super) ensemble: Ensemble,
    /// None if there were no categories.
    pub(super) classifiers: Option<Classifiers>,
    /// The categories that those know as one.
    pub(super) dummies: Vec<Dummies>,
    /// The columns that never change within a unit, counted through the features and then the categories.
    pub(super) constants: Vec<usize>,
    /// For each column and then each category, how many values it has learnt from. Empty in the earlier formats.
    pub(super) learnt_from: Vec<f64>,
}

/// A table as a model sees it.
pub struct Context<'a> {
    /// With its outliers rejected, and its censored cells in their intervals.
    table: Table<'a>,
    rules: Rules,
    placings: Placings,
    /// These two have the local completers too, which draw on the table's own rows.
    ensemble: Ensemble,
    classifiers: Option<Classifiers>,
    /// The seasons, if it has a timeline.
    periods: Option<Vec<f64>>,
    /// Of the errors along a run of gaps.
    persistence: Persistence,
    /// None unless the model was fitted to this table.
    fitted: Option<Fitted>,
}

struct Fitted {
    /// The rows that were learnt from, in the order of the exemplars.
    learners: Vec<usize>,
    /// Each row that repeats an earlier one, with that one.
    repeats: Vec<(usize, usize)>,
    /// The errors in each feature's hidden cells.
    errors_if_hidden: Vec<Option<FillError>>,
    stop_reason: StopReason,
    counts: Vec<Count>,
}

impl Model {
    /// The category that held some rows' labels.
    pub(crate) fn known(&self) -> Option<usize> {
        self.clusters.known.as_ref().map(|known| known.category)
    }

    pub(crate) fn features(&self) -> usize {
        self.standardizer.means.len()
    }

    /// Of each cluster.
    pub(crate) fn ranks_and_weights(&self) -> Vec<(usize, f64)> {
        self.clusters.ranks().into_iter().zip(self.clusters.weights()).collect()
    }

    pub(crate) fn check(&self, features: usize, categories: &Categories) -> Result<()> {
        let known = self.features();
        let levels = self.classifiers.as_ref().map_or(&[][..], |classifiers| &classifiers.levels);
        let mut merged = categories.levels.clone();
        let are_flags =
            |dummies: &Dummies| merged.get(dummies.columns()).is_some_and(|all| all.iter().all(|&count| count == 2));
        let has_dummies = self.dummies.iter().all(are_flags);
        self.dummies.iter().filter(|_| has_dummies).for_each(|dummies| dummies.merge_levels(&mut merged));
        let problem = match (known == features, has_dummies && levels == merged) {
            (true, true) => return Ok(()),
            (false, _) => format!("{known} features, but these points have {features}"),
            (true, false) => "other categories than these points have".into(),
        };
        Err(Error::InvalidModel(format!("The model knows {problem}.")))
    }
}
