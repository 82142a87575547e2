//! A model as bytes: the format's number, and then that format's frozen types in postcard's encoding.
//!
//! Each old format converts to the next, and only the latest to the live types. That step checks every
//! size, so that no index into a damaged model can fall outside it.

mod columns;
mod ensemble;
mod mixture;
mod v1;
mod v2;
mod v3;
mod v4;
mod v5;
mod v6;

use std::sync::Arc;

use self::ensemble::{Shape, thaw_ensemble};
use self::mixture::{freeze_mixture, thaw_mixture};
use super::columns::Rules;
use super::model::Model;
use super::segment::{Clusters, Known};
use crate::annotations::Categories;
use crate::error::{Error, Result};
use crate::metered::{Meter, decode};

const LATEST: u8 = 6;
/// No job could end with more, and a few bytes could claim any number.
const MOST_CLUSTERS: usize = 1 << 20;

impl Model {
    pub fn to_bytes(&self) -> Vec<u8> {
        let Clusters { count, mixture, labels, reliabilities, known } = self.clusters.clone();
        let clusters = v5::Clusters { mixture: freeze_mixture(&mixture), labels, reliabilities };
        let Rules { features, round, relations, leave, max_gap, dropout } = &self.rules;
        let dispersion = &self.ensemble.dispersion;
        let relations =
            |are_products: bool| relations.iter().filter(|at| at.is_product == are_products).map(Into::into).collect();
        let model = v5::Model {
            outliers: self.outliers.as_ref().map(Into::into),
            censored: self.censored.as_ref().map(Into::into),
            standardizer: (&self.standardizer).into(),
            standardized: self.standardized,
            rules: features.iter().map(Into::into).collect(),
            round: *round,
            relations: relations(false),
            n_clusters: count,
            learnt: (!self.ensemble.branches.is_empty()).then(|| (clusters, (&self.ensemble).into())),
            classifiers: self.classifiers.as_ref().map(Into::into),
        };
        let frozen = v6::Model {
            model,
            kinds: features.iter().map(|rule| rule.kind.into()).collect(),
            products: relations(true),
            leave: leave.clone(),
            max_gap: *max_gap,
            calibrated_up_to: self.ensemble.calibration.calibrated_up_to.clone(),
            dummies: self.dummies.iter().map(Into::into).collect(),
            constants: self.constants.clone(),
            known: known.map(|Known { category, levels }| (category, levels)),
            censored_above: features
                .iter()
                .enumerate()
                .filter_map(|(at, rule)| Some((at, rule.censored_above?)))
                .collect(),
            dropout: dropout.map(|dropout| columns::freeze_dropout(dropout, self.censored.as_ref())),
            dispersion: Some([dispersion.std_factors.clone(), dispersion.calibrated_up_to.clone()]),
            learnt_from: self.learnt_from.clone(),
        };
        postcard::to_extend(&frozen, vec![LATEST]).expect("a model holds nothing that postcard refuses")
    }

    pub fn decode(bytes: &[u8], meter: Meter) -> Result<Self> {
        let from_v4 = |old: v4::Model| v6::Model::from(v5::Model::from(old));
        let from_v3 = |old: v3::Model| from_v4(old.into());
        let from_v2 = |old: v2::Model| from_v3(old.into());
        let frozen = match bytes.split_first() {
            Some((1, rest)) => decode(rest, meter).map(|old: v1::Model| from_v2(old.into())),
            Some((2, rest)) => decode(rest, meter).map(from_v2),
            Some((3, rest)) => decode(rest, meter).map(from_v3),
            Some((4, rest)) => decode(rest, meter).map(from_v4),
            Some((5, rest)) => decode::<v5::Model>(rest, meter).map(v6::Model::from),
            Some((&LATEST, rest)) => decode(rest, meter),
            Some((later, _)) if *later > LATEST => {
                let problem = format!("The model is in format {later}, which needs a later version of sssa.");
                return Err(Error::InvalidModel(problem));
            }
            _ => None,
        };
        frozen.and_then(thaw_model).ok_or_else(Error::damaged_model)
    }
}

fn thaw_model(frozen: v6::Model) -> Option<Model> {
    let v6::Model { kinds, products, leave, max_gap, dummies, constants, calibrated_up_to, known, .. } = frozen;
    let v6::Model { model: frozen, censored_above, dropout, dispersion, learnt_from, .. } = frozen;
    let standardizer = columns::thaw_standardizer(frozen.standardizer)?;
    let (features, columns, count) = (standardizer.means.len(), standardizer.columns.len(), frozen.n_clusters);
    let classifiers = thaw_optional(frozen.classifiers, |frozen| columns::thaw_classifiers(frozen, 2 * columns))?;
    let shape = Shape { columns, levels: classifiers.as_ref().map_or(&[], |classifiers| &classifiers.levels) };
    let (clusters, ensemble) = match frozen.learnt {
        Some((clusters, ensemble)) => {
            (thaw_clusters(clusters, count, columns)?, thaw_ensemble(ensemble, calibrated_up_to, dispersion, shape)?)
        }
        None => (columns == 0).then(|| (Clusters::unlearnt(count), Default::default()))?,
    };
    let mut rules = columns::thaw_rules(frozen.rules, &kinds, [frozen.relations, products], features)?;
    for (feature, limit) in censored_above {
        rules.features.get_mut(feature)?.censored_above = Some(limit);
    }
    let (dropout, curve) = dropout.map(columns::thaw_dropout).unzip();
    let dummies = columns::thaw_dummies(dummies, shape.levels)?;
    let known = thaw_optional(known, |(category, levels): (usize, Vec<u16>)| {
        let is_level = |&level: &u16| level == Categories::GAP || usize::from(level) < shape.levels[category];
        let is_sound = category < shape.levels.len() && levels.len() == count && levels.iter().all(is_level);
        is_sound.then_some(Known { category, levels })
    })?;
    let model = Model {
        outliers: thaw_optional(frozen.outliers, |model| columns::thaw_outliers(model, features))?,
        censored: thaw_optional(frozen.censored, |model| columns::thaw_censored(model, curve.flatten(), features))?,
        standardizer,
        standardized: frozen.standardized,
        rules: Rules { round: frozen.round, leave, max_gap, dropout, ..rules },
        clusters: Clusters { known, ..clusters },
        ensemble,
        classifiers,
        dummies,
        constants,
        learnt_from,
    };
    (1..=MOST_CLUSTERS).contains(&count).then_some(model)
}

fn thaw_clusters(frozen: v5::Clusters, count: usize, columns: usize) -> Option<Clusters> {
    let v5::Clusters { mixture, labels, reliabilities } = frozen;
    let mixture = Arc::new(thaw_mixture(mixture, columns)?);
    let is_sound =
        [labels.len(), reliabilities.len()] == [mixture.parts.len(); 2] && labels.iter().all(|&label| label < count);
    is_sound.then_some(Clusters { count, mixture, labels, reliabilities, known: None })
}

/// None if the part is there and damaged.
fn thaw_optional<Frozen, Live>(
    part: Option<Frozen>,
    thaw: impl FnOnce(Frozen) -> Option<Live>,
) -> Option<Option<Live>> {
    part.map_or(Some(None), |part| thaw(part).map(Some))
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, s};

    use super::*;
    use crate::annotations::Annotations;
    use crate::testing::{gaussian, hide};
    use crate::{Indices, Model, Options, Solution, Unwatched, run};

    /// Skewed columns and a category.
    fn solve(rows: usize, options: &Options, model: Option<&Model>) -> Result<Solution> {
        let data = hide(&(gaussian(120, 1, 1) * 1.5 + gaussian(120, 3, 2) * 0.5).exp(), 0.15, 1);
        let code = |(row, _)| if row % 7 == 0 { Categories::GAP } else { u16::from(data[[row, 1]] > 1.0) };
        let categories = Categories { codes: Array2::from_shape_fn((rows, 1), code), levels: vec![2] };
        let annotations = Annotations { categories, ..Annotations::default() };
        run(data.slice(s![..rows, ..]).to_owned(), &annotations, options, model, &Indices, &Unwatched)
    }

    #[test]
    fn a_model_with_every_part_thaws_to_the_same_bytes_and_no_damage_to_it_panics() {
        let with_limit = Options { keep_rows: Some(true), censored: Some(vec!["1".into()]), ..Options::default() };
        let [skewed, screened] = [with_limit, Options { outliers: Some(true), ..Options::default() }]
            .map(|options| solve(120, &options, None).unwrap().model.unwrap());
        let [Model::Dense(skewed), Model::Dense(screened)] = [skewed, screened] else { panic!("they are sparse") };
        assert!(screened.outliers.is_some() && skewed.censored.is_some() && skewed.classifiers.is_some());
        assert!(skewed.ensemble.branches.iter().any(|branch| branch.transform.is_some()));
        for bytes in [skewed, screened].map(|model| model.to_bytes()) {
            assert!(Model::from_bytes(&bytes).unwrap().to_bytes() == bytes);
            for place in (0..bytes.len()).step_by(bytes.len() / 500 + 1) {
                let mut damaged = bytes.clone();
                damaged[place] ^= 0x41 << (place % 2);
                let used = Model::from_bytes(&damaged).and_then(|model| solve(8, &Options::default(), Some(&model)));
                assert!(used.ok().is_none_or(|solution| solution.labels.len() == 8));
            }
        }
    }
}
