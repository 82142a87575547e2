//! The parts of a model that format 4 brought, to their frozen types and back. Thawing checks every index.

use std::sync::Arc;

use super::{freeze, thaw_mixture, v4};
use crate::annotations::Mistakes;
use crate::auto::categories::{Classifier, Classifiers};
use crate::auto::censored::Detector;
use crate::auto::columns::{Relation, Rule, Rules, Warp};
use crate::auto::complete::trees::Trees;
use crate::trees::{Bins, Forest, Split};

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
    fn from(&Rule { bounds, decimals, least, is_censored }: &Rule) -> Self {
        Self { bounds, decimals, least, is_censored }
    }
}

impl From<&Relation> for v4::Relation {
    fn from(Relation { terms, constant, error }: &Relation) -> Self {
        Self { terms: terms.clone(), constant: *constant, error: *error }
    }
}

pub fn thaw_rules(rules: Vec<v4::Rule>, round: bool, relations: Vec<v4::Relation>, features: usize) -> Option<Rules> {
    let rule = |v4::Rule { bounds, decimals, least, is_censored }| Rule { bounds, decimals, least, is_censored };
    let relation = |v4::Relation { terms, constant, error }| Relation { terms, constant, error };
    let relations: Vec<_> = relations.into_iter().map(relation).collect();
    let is_sound = rules.len() == features && relations.iter().flat_map(Relation::features).all(|own| own < features);
    is_sound.then(|| Rules { features: rules.into_iter().map(rule).collect(), round, relations })
}

impl From<&Detector> for v4::Detector {
    fn from(Detector { columns, mixture }: &Detector) -> Self {
        Self {
            columns: columns.iter().map(|(feature, warp)| (*feature, warp.into())).collect(),
            mixture: freeze(mixture),
        }
    }
}

pub fn thaw_detector(v4::Detector { columns, mixture }: v4::Detector, features: usize) -> Option<Detector> {
    let mixture = Arc::new(thaw_mixture(mixture, columns.len())?);
    let is_sound = !columns.is_empty() && columns.iter().all(|column| column.0 < features);
    let columns = columns.into_iter().map(|(feature, warp)| (feature, warp.into())).collect();
    is_sound.then_some(Detector { columns, mixture })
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
        let column = |Classifier { forest, mistakes }: &Classifier| v4::Classifier {
            forest: forest.as_ref().map(Into::into),
            mistakes: mistakes.map(|own| (own.of_fill, own.of_commonest)),
        };
        Self { edges: bins.0.clone(), levels: levels.clone(), columns: columns.iter().map(column).collect() }
    }
}

pub fn thaw_classifiers(frozen: v4::Classifiers, numbers: usize) -> Option<Classifiers> {
    let (bins, levels) = (Bins(frozen.edges), frozen.levels);
    let inputs = bins.inputs(&levels);
    let column = |v4::Classifier { forest, mistakes }| {
        let mistakes = mistakes.map(|(of_fill, of_commonest)| Mistakes { of_fill, of_commonest });
        Some(Classifier { forest: super::thaw_optional(forest, |forest| thaw_forest(forest, inputs))?, mistakes })
    };
    let columns: Vec<_> = frozen.columns.into_iter().map(column).collect::<Option<_>>()?;
    (bins.is_sound(numbers) && levels.len() == columns.len()).then_some(Classifiers { bins, levels, columns })
}
