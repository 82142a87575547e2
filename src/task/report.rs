//! A result by feature and by cluster, for people to read.

use std::io;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::StoredResult;
use super::columns::{StoredCategory, StoredColumns, StoredRelation};
use super::distinctions::{Distinction, Tally};
use super::outcome::Section;
use super::outliers::Outlier;
use crate::formats::ColumnKind;
use crate::formats::binary::read_array;
use crate::solver::{Count, Summary};

/// What a job found in each feature and each cluster. What it cannot tell is null.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Report {
    /// The summary's `relative_error` with the categories' gaps counted too, each against its commonest level.
    #[schema(required)]
    pub overall_error: Option<f64>,
    /// The features, in the order sent, and then any categories.
    pub columns: Vec<ColumnReport>,
    /// The clusters, by label.
    pub clusters: Vec<ClusterReport>,
    /// Each number of clusters that was tried, in rising order. Null unless `auto` had to count them.
    #[schema(required)]
    pub counts: Option<Vec<Count>>,
    /// The exact relations among the features, which the fills obey (`auto`).
    #[schema(required)]
    pub relations: Option<Vec<RelationReport>>,
    /// The exact products and ratios, which they obey too. Each is a relation among its columns' natural logarithms.
    #[schema(required)]
    pub products: Option<Vec<RelationReport>>,
    /// The first 1,000 observed values that were judged wrong. Null if none were sought.
    #[schema(required)]
    pub outliers: Option<Vec<Outlier>>,
}

/// The sum of `weights` times `columns`, or for a product times their logarithms, is `constant`.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct RelationReport {
    /// For people, such as `total = rent + food`.
    pub equation: String,
    /// The features' names.
    pub columns: Vec<String>,
    /// One for each of them.
    pub weights: Vec<f64>,
    /// What the weighted sum is.
    pub constant: f64,
    /// The root mean square by which the observed rows miss it, for their rounding.
    pub error: f64,
}

/// One feature's gaps, and how far to trust their fill.
#[derive(Clone, Debug, Default, PartialEq, Serialize, ToSchema)]
pub(crate) struct ColumnReport {
    /// Its name, or else its number from 1.
    pub name: String,
    /// What it was taken for.
    pub kind: ColumnKind,
    /// How many of its entries were gaps.
    pub gaps: usize,
    /// The root mean square error to expect in those gaps, in the feature's units (`auto`). For a category, the
    /// share of them that is expected to be wrong. Null if there is no gap.
    #[schema(required)]
    pub error: Option<f64>,
    /// The same error had the gaps been filled with the feature's mean, or the category's commonest level.
    #[schema(required)]
    pub baseline_error: Option<f64>,
    /// How many of its entries were judged wrong. That takes the parameter `outliers`.
    pub outliers: usize,
    /// The low and the high end that its fills stay within, each null if it is free (`auto`). Null for a category.
    #[schema(required, value_type = Option<Vec<Option<f64>>>, min_items = 2, max_items = 2)]
    pub bounds: Option<[Option<f64>; 2]>,
    /// How many of its gaps were filled as values beyond a limit.
    pub censored: usize,
    /// How many levels a category has. Null for a feature.
    #[schema(required)]
    pub levels: Option<usize>,
}

/// One cluster.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct ClusterReport {
    /// The label of its points.
    pub label: usize,
    /// How many points it has.
    pub size: usize,
    /// The dimension of its subspace (`auto`, `emsc`, `msc`).
    #[schema(required)]
    pub rank: Option<usize>,
    /// The share of its points whose labels are expected to be right (`auto`).
    #[schema(required)]
    pub confidence: Option<f64>,
    /// Its points' mean completed value in each feature.
    pub means: Vec<Option<f64>>,
    /// Up to three features whose observed values set it apart from the other clusters, the clearest first.
    pub distinctions: Vec<Distinction>,
}

/// What a report takes from a job's summary, of any release.
#[derive(Default, Deserialize)]
pub(crate) struct Clustering {
    pub n_clusters: usize,
    pub ranks: Option<Vec<usize>>,
    #[serde(default)]
    pub cluster_sizes: Vec<usize>,
    pub relative_error: Option<f64>,
}

impl Clustering {
    pub fn of(summary: &Summary) -> Self {
        Self {
            n_clusters: summary.n_clusters,
            ranks: summary.ranks.clone(),
            cluster_sizes: summary.cluster_sizes.clone(),
            relative_error: summary.relative_error,
        }
    }
}

/// Over the gaps of numbers and of words, where `of_numbers` is the summary's `relative_error`.
pub(crate) fn overall_error(of_numbers: Option<f64>, columns: &[ColumnReport]) -> Option<f64> {
    let (categories, features): (Vec<_>, Vec<_>) = columns.iter().partition(|column| column.levels.is_some());
    let of_words = categories.iter().filter_map(|column| {
        Some((column.error? / column.baseline_error.filter(|&error| error > 0.0)?, column.gaps as f64))
    });
    let (sum, words) = of_words.fold((0.0, 0.0), |(sum, all), (share, gaps)| (sum + share * gaps, all + gaps));
    match features.iter().map(|column| column.gaps).sum::<usize>() as f64 {
        _ if words == 0.0 => of_numbers,
        0.0 => Some(sum / words),
        numbers => Some((of_numbers? * numbers + sum) / (numbers + words)),
    }
}

impl RelationReport {
    fn new(relation: &StoredRelation, is_product: bool, features: &[ColumnReport]) -> Self {
        let name = |feature: usize| features.get(feature).map(|own| own.name.clone()).unwrap_or_default();
        // In an equation, a bare number would pass for a constant.
        let term = |feature: usize| match name(feature) {
            name if name.parse::<f64>().is_ok() => format!("[{name}]"),
            name => name,
        };
        let (columns, weights) = relation.terms.iter().map(|&(feature, weight)| (name(feature), weight)).unzip();
        let equation = if is_product { relation.product(term) } else { relation.equation(term) };
        Self { equation, columns, weights, constant: relation.constant, error: relation.error }
    }
}

impl StoredResult {
    pub fn report(&mut self, summary: &Clustering) -> io::Result<Report> {
        let Clustering { n_clusters, ranks, cluster_sizes, relative_error } = summary;
        let mut clusters = self.clusters(*n_clusters, ranks.as_deref().unwrap_or_default())?;
        // A list has many lines for each of its points.
        clusters.iter_mut().zip(cluster_sizes).for_each(|(cluster, &size)| cluster.size = size);
        let (columns, stored) = (self.column_reports()?, self.columns()?);
        let reports = |all: &[StoredRelation], are_products: bool| {
            all.iter().map(|relation| RelationReport::new(relation, are_products, &columns)).collect()
        };
        let (relations, products) =
            stored.map(|all| (reports(&all.relations, false), reports(&all.products, true))).unzip();
        let counts = Some(self.counts.clone()).filter(|counts| !counts.is_empty());
        let (overall_error, outliers) = (overall_error(*relative_error, &columns), self.outliers()?);
        Ok(Report { overall_error, columns, clusters, counts, relations, products, outliers })
    }

    /// The part of the report that needs no pass over the values.
    pub fn column_reports(&self) -> io::Result<Vec<ColumnReport>> {
        let mut columns = self.features()?;
        let StoredColumns { bounds, censored, categories, kinds, .. } = self.columns()?.unwrap_or_default();
        for ((column, bounds), censored) in columns.iter_mut().zip(bounds).zip(censored) {
            (column.bounds, column.censored) = (Some(bounds), censored);
        }
        columns.iter_mut().zip(kinds).for_each(|(column, kind)| column.kind = kind);
        let category = |StoredCategory { column, levels, gaps, error, baseline_error }| {
            let (name, levels) = (self.layout.label(column), Some(levels.len()));
            ColumnReport {
                name,
                kind: ColumnKind::Category,
                gaps,
                error,
                baseline_error,
                levels,
                ..ColumnReport::default()
            }
        };
        columns.extend(categories.into_iter().map(category));
        Ok(columns)
    }

    fn features(&self) -> io::Result<Vec<ColumnReport>> {
        let blank = |name| ColumnReport { name, ..ColumnReport::default() };
        let mut columns: Vec<_> = self.layout.feature_labels().into_iter().map(blank).collect();
        let gaps = self.gaps()?;
        self.entries_as_stored()
            .filter(|&entry| gaps.contains(entry) && !self.layout.carried_points.contains(&entry[0]))
            .for_each(|[_, feature]| columns[feature].gaps += 1);
        self.flagged().try_for_each(|entry| entry.map(|[_, feature]| columns[feature].outliers += 1))?;
        for (column, errors) in columns.iter_mut().zip(self.errors()?) {
            (column.error, column.baseline_error) = errors.map(<(f64, f64)>::from).unzip();
        }
        Ok(columns)
    }

    fn clusters(&self, count: usize, ranks: &[usize]) -> io::Result<Vec<ClusterReport>> {
        let label = |label: i64| usize::try_from(label).ok().filter(|label| *label < count);
        let labels: Vec<_> = self.labels()?.into_iter().map(label).collect();
        let mut sizes = vec![0; count];
        labels.iter().flatten().for_each(|&label| sizes[label] += 1);
        let (names, gaps) = (self.layout.feature_labels(), self.gaps()?);
        let (mut means, mut tally) = (vec![vec![0.0; names.len()]; count], Tally::new(count, names.len()));
        let (mut completed, mut counts) = (self.reader(Section::Completed), vec![vec![0; names.len()]; count]);
        for [point, feature] in self.entries_as_stored() {
            let value = f64::from_le_bytes(read_array(&mut completed)?);
            let Some(label) = labels[point].filter(|_| !value.is_nan()) else { continue };
            // Dividing first keeps the sum finite.
            means[label][feature] += value / sizes[label] as f64;
            counts[label][feature] += 1;
            // A fill follows its cluster, so it would only confirm it.
            if !gaps.contains([point, feature]) {
                tally.add(label, feature, value);
            }
        }
        let mut confidences = vec![None; count];
        if self.has(Section::Confidence) {
            let mut reader = self.reader(Section::Confidence);
            for label in &labels {
                let own = f64::from_le_bytes(read_array(&mut reader)?);
                label.iter().for_each(|&label| *confidences[label].get_or_insert(0.0) += own);
            }
        }
        let cluster = |(label, (means, distinctions)): (usize, (Vec<f64>, _))| ClusterReport {
            distinctions,
            label,
            size: sizes[label],
            rank: ranks.get(label).copied(),
            confidence: confidences[label].map(|sum| sum / sizes[label] as f64),
            means: (means.into_iter().zip(&counts[label]))
                .map(|(mean, &count)| (count > 0).then(|| mean * (sizes[label] as f64 / f64::from(count))))
                .collect(),
        };
        Ok(means.into_iter().zip(tally.distinctions(&names)).enumerate().map(cluster).collect())
    }

    /// Each entry's point and feature, in the order of a stored matrix.
    pub(super) fn entries_as_stored(&self) -> impl Iterator<Item = [usize; 2]> {
        let [rows, columns] = self.layout.shape();
        (0..rows).flat_map(move |row| (0..columns).map(move |column| self.layout.orient([row, column])))
    }
}
