//! What a model tells of itself.

use serde::Serialize;
use utoipa::ToSchema;

use super::input::MOST_NAMES;
use super::{Account, Refusal, SavedModel};
use crate::formats::ColumnKind;

/// What a model takes, and what to expect of it.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Outline {
    /// How many columns of numbers it has. For a list of entries, how many columns its matrix has.
    features: usize,
    /// The first 1,000 columns that it fills: those of numbers, and then any categories.
    columns: Vec<ModelColumn>,
    /// Its first 1,000 clusters, by label.
    clusters: Vec<ModelCluster>,
    /// If it takes a list of entries, the names of that one's three columns. Its one column is then the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    entries: Option<Vec<String>>,
}

/// A column that a model fills.
#[derive(Debug, Serialize, ToSchema)]
struct ModelColumn {
    /// Its name, or else its number from 1.
    name: String,
    /// What it was taken for.
    kind: ColumnKind,
    /// The root mean square error to expect in a gap, in rows like those that were learnt from. For a category, the
    /// share of gaps that is expected to be wrong. Null if it is not known.
    #[schema(required)]
    error: Option<f64>,
    /// The same error of the column's mean, or of the category's commonest level.
    #[schema(required)]
    baseline_error: Option<f64>,
    /// The low and the high end that its fills stay within, each null if it is free. Null for a category.
    #[schema(required, value_type = Option<Vec<Option<f64>>>, min_items = 2, max_items = 2)]
    bounds: Option<[Option<f64>; 2]>,
    /// How many levels a category has. Null for a column of numbers.
    #[schema(required)]
    levels: Option<usize>,
}

/// One of a model's clusters.
#[derive(Debug, Serialize, ToSchema)]
struct ModelCluster {
    /// The label of its rows.
    label: usize,
    /// The dimension of its subspace.
    rank: usize,
    /// About what share of the rows that were learnt from it has. Null if no column varied.
    #[schema(required)]
    share: Option<f64>,
}

impl SavedModel {
    pub fn outline(&self, account: &Account) -> Result<Outline, Refusal> {
        let (header, model) = (self.header(), self.decode(account)?);
        let names = header.entries.as_ref().map_or_else(|| self.labels(), |[.., value]| vec![value.clone()]);
        let numbers = names.into_iter().zip(model.rules(header.entries.is_some()).features).map(|(name, rule)| {
            (name, rule.kind.into(), Some(rule.bounds.map(|end| end.is_finite().then_some(end))), None)
        });
        let categories = header
            .categories
            .iter()
            .map(|category| (category.label(), ColumnKind::Category, None, Some(category.levels.len())));
        let column = |(place, (name, kind, bounds, levels))| {
            let errors: Option<&Option<[f64; 2]>> = header.errors.get(place);
            let (error, baseline_error) = errors.copied().flatten().map(<(f64, f64)>::from).unzip();
            ModelColumn { name, kind, error, baseline_error, bounds, levels }
        };
        let cluster = |(label, (rank, share)): (usize, (usize, f64))| ModelCluster {
            label,
            rank,
            share: (share > 0.0).then_some(share),
        };
        Ok(Outline {
            features: header.features,
            columns: numbers.chain(categories).take(MOST_NAMES).enumerate().map(column).collect(),
            clusters: model.clusters().into_iter().take(MOST_NAMES).enumerate().map(cluster).collect(),
            entries: header.entries.clone().map(Vec::from),
        })
    }
}
