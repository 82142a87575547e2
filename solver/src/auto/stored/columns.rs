//! What a model knows of single columns, to its frozen types and back. Thawing checks every index.

use std::sync::Arc;

use super::mixture::{freeze_mixture, thaw_mixture};
use super::{v1, v4, v5, v6};
use crate::Kind;
use crate::annotations::Mistakes;
use crate::auto::categories::{Classifier, Classifiers, Dummies};
use crate::auto::columns::{Relation, Rule, Rules};
use crate::auto::complete::trees::Trees;
use crate::auto::screen::{CensoredModel, Curve, OutlierModel, Spike, Suspects};
use crate::auto::transform::Warp;
use crate::kinds::Dropout;
use crate::standardizer::{Column, Standardizer, View};
use crate::trees::{Bins, Forest, Split};

impl From<&Standardizer> for v1::Frame {
    fn from(Standardizer { columns, means, spreads }: &Standardizer) -> Self {
        let columns = columns.iter().map(|column| (column.feature, column.offset, column.scale)).collect();
        Self { columns, means: means.clone(), spreads: spreads.clone() }
    }
}

pub fn thaw_standardizer(v1::Frame { columns, means, spreads }: v1::Frame) -> Option<Standardizer> {
    let views = columns.chunk_by(|a, b| a.0 == b.0).flat_map(|of_feature| match of_feature.len() {
        1 => &[View::Value][..],
        _ => &[View::Cosine, View::Sine],
    });
    let column = |(&(feature, offset, scale), &view)| Column { feature, view, offset, scale };
    let (count, columns) = (columns.len(), Vec::from_iter(columns.iter().zip(views).map(column)));
    let is_sound =
        [means.len(), columns.len()] == [spreads.len(), count] && columns.iter().all(|at| at.feature < means.len());
    is_sound.then_some(Standardizer { columns, means, spreads })
}

impl From<&OutlierModel> for v5::OutlierModel {
    fn from(OutlierModel { standardizer, mixture, suspects }: &OutlierModel) -> Self {
        let freeze = |suspects: &Suspects| match *suspects {
            Suspects::All => v5::Suspects::All,
            Suspects::Wild(Spike { value, typical, fences }) => v5::Suspects::Wild { value, typical, fences },
            Suspects::None => v5::Suspects::None,
        };
        let suspects = suspects.iter().map(freeze).collect();
        Self { standardizer: standardizer.into(), mixture: freeze_mixture(mixture), suspects }
    }
}

pub fn thaw_outliers(frozen: v5::OutlierModel, features: usize) -> Option<OutlierModel> {
    let thaw = |suspects: v5::Suspects| match suspects {
        v5::Suspects::All => Suspects::All,
        v5::Suspects::Wild { value, typical, fences } => Suspects::Wild(Spike { value, typical, fences }),
        v5::Suspects::None => Suspects::None,
    };
    let standardizer = thaw_standardizer(frozen.standardizer).filter(|thawed| !thawed.columns.is_empty())?;
    let mixture = thaw_mixture(frozen.mixture, standardizer.columns.len())?;
    let suspects: Vec<_> = frozen.suspects.into_iter().map(thaw).collect();
    ([standardizer.means.len(), suspects.len()] == [features; 2]).then_some(OutlierModel {
        standardizer,
        mixture,
        suspects,
    })
}

impl From<&Warp> for v4::Warp {
    fn from(&Warp { side, origin, bend, mean, spread }: &Warp) -> Self {
        Self { side, origin, bend, mean, spread }
    }
}

impl From<v4::Warp> for Warp {
    fn from(v4::Warp { side, origin, bend, mean, spread }: v4::Warp) -> Self {
        Self { side, origin, bend, mean, spread }
    }
}

impl From<&Rule> for v4::Rule {
    fn from(&Rule { bounds, decimals, least, is_censored, .. }: &Rule) -> Self {
        Self { bounds, decimals, least, is_censored }
    }
}

impl From<&Relation> for v4::Relation {
    fn from(Relation { terms, constant, error, .. }: &Relation) -> Self {
        Self { terms: terms.clone(), constant: *constant, error: *error }
    }
}

impl From<Kind> for v6::Kind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Number => Self::Number,
            Kind::Angle => Self::Angle,
            Kind::RunningTotal => Self::RunningTotal,
        }
    }
}

/// `relations` has the linear ones, and then the products.
pub fn thaw_rules(
    rules: Vec<v4::Rule>,
    kinds: &[v6::Kind],
    relations: [Vec<v4::Relation>; 2],
    features: usize,
) -> Option<Rules> {
    let rule = |(feature, v4::Rule { bounds, decimals, least, is_censored })| {
        let kind = match kinds.get(feature) {
            None | Some(v6::Kind::Number) => Kind::Number,
            Some(v6::Kind::Angle) => Kind::Angle,
            Some(v6::Kind::RunningTotal) => Kind::RunningTotal,
        };
        Rule { kind, bounds, decimals, least, is_positive: least > Some(0.0), is_censored, censored_above: None }
    };
    let thaw = |(all, is_product): (Vec<_>, bool)| {
        all.into_iter().map(move |v4::Relation { terms, constant, error }| Relation {
            is_product,
            terms,
            constant,
            error,
        })
    };
    let relations: Vec<_> = relations.into_iter().zip([false, true]).flat_map(thaw).collect();
    let holds = |Relation { terms, constant, error, .. }: &Relation| {
        (constant + error).is_finite()
            && terms.iter().all(|&(feature, weight)| feature < features && weight.is_finite())
    };
    let is_sound = rules.len() == features && relations.iter().all(holds);
    let features = rules.into_iter().enumerate().map(rule).collect();
    is_sound.then_some(Rules { features, round: false, relations, leave: Vec::new(), max_gap: None, dropout: None })
}

impl From<&Dummies> for v6::Dummies {
    fn from(Dummies { first, marks, has_blank }: &Dummies) -> Self {
        Self { first: *first, marks: marks.clone(), has_blank: *has_blank }
    }
}

/// `levels` are those of the merged categories.
pub fn thaw_dummies(frozen: Vec<v6::Dummies>, levels: &[usize]) -> Option<Vec<Dummies>> {
    let thaw = |v6::Dummies { first, marks, has_blank }| {
        let fits = marks.len() > 1 && marks.len() <= levels.len().checked_sub(first)?;
        (fits && marks.iter().all(|&mark| mark < 2)).then_some(Dummies { first, marks, has_blank })
    };
    frozen.into_iter().map(thaw).collect()
}

impl From<&CensoredModel> for v4::Detector {
    fn from(CensoredModel { columns, mixture, .. }: &CensoredModel) -> Self {
        Self {
            columns: columns.iter().map(|(feature, warp)| (*feature, warp.into())).collect(),
            mixture: freeze_mixture(mixture),
        }
    }
}

pub fn freeze_dropout(dropout: Dropout, model: Option<&CensoredModel>) -> v6::Dropout {
    let shared = match dropout {
        Dropout::Shared { of_points, is_logarithmic } => Some((of_points, is_logarithmic)),
        Dropout::Declared => None,
    };
    let curve = model.and_then(|model| model.dropout.clone()).map(|Curve { odds, slope, floor }| (odds, slope, floor));
    v6::Dropout { shared, curve }
}

pub fn thaw_dropout(v6::Dropout { shared, curve }: v6::Dropout) -> (Dropout, Option<Curve>) {
    let dropout =
        shared.map_or(Dropout::Declared, |(of_points, is_logarithmic)| Dropout::Shared { of_points, is_logarithmic });
    (dropout, curve.map(|(odds, slope, floor)| Curve { odds, slope, floor }))
}

pub fn thaw_censored(
    v4::Detector { columns, mixture }: v4::Detector,
    dropout: Option<Curve>,
    features: usize,
) -> Option<CensoredModel> {
    let mixture = Arc::new(thaw_mixture(mixture, columns.len())?);
    let is_sound = !columns.is_empty()
        && columns.iter().all(|column| column.0 < features)
        && dropout.iter().all(|curve| !curve.odds.is_empty());
    let columns = columns.into_iter().map(|(feature, warp)| (feature, warp.into())).collect();
    is_sound.then_some(CensoredModel { columns, mixture, dropout })
}

impl From<&Forest> for v4::Forest {
    fn from(Forest { base, depth, splits, leaves }: &Forest) -> Self {
        let splits = splits.iter().map(|split| (split.input, split.right)).collect();
        Self { base: base.clone(), depth: *depth, splits, leaves: leaves.clone() }
    }
}

fn thaw_forest(v4::Forest { base, depth, splits, leaves }: v4::Forest, inputs: usize) -> Option<Forest> {
    let splits = splits.into_iter().map(|(input, right)| Split { input, right }).collect();
    Some(Forest { base, depth, splits, leaves }).filter(|forest| forest.is_sound(inputs))
}

impl From<&Trees> for v4::Trees {
    fn from(Trees { bins, forests, reads_categories }: &Trees) -> Self {
        let forests = forests.iter().map(Into::into).collect();
        Self { edges: bins.0.clone(), forests, reads_categories: *reads_categories }
    }
}

pub fn thaw_trees(frozen: v4::Trees, columns: usize, levels: &[usize]) -> Option<Trees> {
    let v4::Trees { edges, forests, reads_categories } = frozen;
    let bins = Bins(edges);
    let inputs = bins.inputs(levels);
    let forests = forests.into_iter().map(|forest| thaw_forest(forest, inputs));
    let trees = Trees { bins, forests: forests.collect::<Option<_>>()?, reads_categories };
    (trees.bins.is_sound(columns) && trees.forests.len() == columns).then_some(trees)
}

impl From<&Classifiers> for v4::Classifiers {
    fn from(Classifiers { bins, levels, columns }: &Classifiers) -> Self {
        let column = |Classifier { forest, mistakes, .. }: &Classifier| v4::Classifier {
            forest: forest.as_ref().map(Into::into),
            mistakes: mistakes.map(|shares| (shares.of_fill, shares.of_commonest)),
        };
        Self { edges: bins.0.clone(), levels: levels.clone(), columns: columns.iter().map(column).collect() }
    }
}

pub fn thaw_classifiers(frozen: v4::Classifiers, numbers: usize) -> Option<Classifiers> {
    let (bins, levels) = (Bins(frozen.edges), frozen.levels);
    let inputs = bins.inputs(&levels);
    let column = |v4::Classifier { forest, mistakes }| {
        let mistakes = mistakes.map(|(of_fill, of_commonest)| Mistakes { of_fill, of_commonest });
        Some(Classifier {
            forest: super::thaw_optional(forest, |forest| thaw_forest(forest, inputs))?,
            mistakes,
            reads_time: false,
        })
    };
    let columns: Vec<_> = frozen.columns.into_iter().map(column).collect::<Option<_>>()?;
    (bins.is_sound(numbers) && levels.len() == columns.len()).then_some(Classifiers { bins, levels, columns })
}
