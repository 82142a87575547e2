//! A model as bytes: the format's number, and then that format's frozen types in postcard's encoding.
//!
//! Each old format converts to the next, and only the latest to the live types. That step checks every
//! size, so that no index into a damaged model can fall outside it.

mod columns;
mod v1;
mod v2;
mod v3;
mod v4;

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

pub use self::v2::Completer;
use super::clusters::Clusters;
use super::columns::Scales;
use super::complete::factors::Factors;
use super::complete::neighbours::Neighbours;
use super::complete::normals::{Normals, Piece, Prior};
use super::complete::self_expression::SelfExpression;
use super::complete::{self, Source};
use super::model::{Learnt, Model};
use super::stack::{Member, Stack};
use super::trust::{ErrorScale, Trust};
use crate::error::{Error, Result};
use crate::frame::{Column, Frame};
use crate::mixture::{Component, Mixture};
use crate::numeric::packed::triangle;
use crate::numeric::rows::Rows;
use crate::numeric::simd::padded;

const LATEST: u8 = 4;
const MOST_CLUSTERS: usize = 1 << 24;

impl Model {
    pub fn to_bytes(&self) -> Vec<u8> {
        let Frame { columns, means, spreads } = self.frame.clone();
        let columns = columns.iter().map(|column| (column.feature, column.offset, column.scale)).collect();
        let model = v2::Model {
            frame: v1::Frame { columns, means, spreads },
            learnt: self.learnt.as_ref().map(freeze_learnt),
            clusters: self.clusters,
            standardized: self.standardized,
        };
        let reliabilities = self.learnt.iter().flat_map(|learnt| learnt.clusters.reliabilities.clone()).collect();
        let members = self.learnt.iter().flat_map(|learnt| &learnt.stack.members);
        let frozen = v4::Model {
            model: v3::Model { model, reliabilities },
            scales: self.learnt.iter().flat_map(|learnt| &learnt.scales.0).map(Into::into).collect(),
            by_column: members
                .filter(|own| own.completer.source() != Source::Time)
                .map(|own| own.by_column.clone())
                .collect(),
            rules: self.rules.features.iter().map(Into::into).collect(),
            round: self.rules.round,
            relations: self.rules.relations.iter().map(Into::into).collect(),
            detector: self.detector.as_ref().map(Into::into),
            classifiers: self.classifiers.as_ref().map(Into::into),
        };
        postcard::to_extend(&frozen, vec![LATEST]).expect("a model holds nothing that postcard refuses")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let from_v2 = |old: v2::Model| v4::Model::from(v3::Model::from(old));
        let frozen = match bytes.split_first() {
            Some((1, rest)) => postcard::from_bytes(rest).ok().map(|old: v1::Model| from_v2(old.into())),
            Some((2, rest)) => postcard::from_bytes(rest).ok().map(from_v2),
            Some((3, rest)) => postcard::from_bytes::<v3::Model>(rest).ok().map(v4::Model::from),
            Some((&LATEST, rest)) => postcard::from_bytes(rest).ok(),
            Some((later, _)) if *later > LATEST => {
                let problem = format!("The model is in format {later}, which needs a later version of sssa.");
                return Err(Error::InvalidModel(problem));
            }
            _ => None,
        };
        let damaged = || Error::InvalidModel("The model is damaged. Run the job that made it again.".into());
        frozen.and_then(thaw_model).ok_or_else(damaged)
    }
}

fn freeze_learnt(Learnt { clusters, stack, trust, .. }: &Learnt) -> v2::Learnt {
    let member = |member: &Member| {
        Some(v2::Member { completer: member.completer.stored()?, guess: member.guess, weight: member.weight })
    };
    v2::Learnt {
        members: stack.members.iter().filter_map(member).collect(),
        exemplars: stack.exemplars.iter().copied().collect(),
        bounds: None,
        std_factors: trust.std_factors.clone(),
        calibrated_up_to: trust.calibrated_up_to,
        error_scale: trust.errors.clone().map(|scale| (scale.factors, scale.saving)),
        placer: freeze(&clusters.mixture),
        labels: clusters.labels.clone(),
    }
}

pub fn freeze(mixture: &Mixture) -> Vec<v1::Component> {
    let unpadded = |rows: &Rows, width: usize| (0..rows.len()).flat_map(|row| &rows[row][..width]).copied().collect();
    let component = |(part, &log_prior): (&Component, &f64)| v1::Component {
        log_prior,
        rank: part.rank,
        noise: part.noise.clone(),
        loadings: unpadded(&part.loadings, part.rank + 1),
        moments: unpadded(&part.moments, triangle(part.rank + 1)),
        latent_prior: part.latent_prior[..triangle(part.rank + 1)].to_vec(),
        latent_volume: part.latent_volume,
    };
    mixture.parts.iter().zip(&mixture.log_priors).map(component).collect()
}

fn thaw_model(frozen: v4::Model) -> Option<Model> {
    let v4::Model { model, scales, by_column, rules, round, relations, detector, classifiers } = frozen;
    let v3::Model { model: v2::Model { frame, learnt, clusters, standardized }, reliabilities } = model;
    let v1::Frame { columns, means, spreads } = frame;
    let columns: Vec<_> =
        columns.into_iter().map(|(feature, offset, scale)| Column { feature, offset, scale }).collect();
    let is_framed = means.len() == spreads.len() && columns.iter().all(|column| column.feature < means.len());
    let levels = classifiers.as_ref().map_or(&[][..], |own| &own.levels);
    let shape = Shape { features: columns.len(), levels, clusters };
    let scales = Scales(scales.into_iter().map(Into::into).collect());
    let learnt = thaw_optional(learnt, |learnt| thaw_learnt(learnt, reliabilities, scales, by_column, shape))?;
    let numbers = if learnt.is_some() { 2 * columns.len() } else { 0 };
    let model = Model {
        rules: columns::thaw_rules(rules, round, relations, means.len())?,
        detector: thaw_optional(detector, |detector| columns::thaw_detector(detector, means.len()))?,
        classifiers: thaw_optional(classifiers, |classifiers| columns::thaw_classifiers(classifiers, numbers))?,
        frame: Frame { columns, means, spreads },
        learnt,
        clusters,
        standardized,
    };
    (is_framed && (1..=MOST_CLUSTERS).contains(&clusters)).then_some(model)
}

/// None if the part is there and damaged.
fn thaw_optional<Frozen, Live>(
    part: Option<Frozen>,
    thaw: impl FnOnce(Frozen) -> Option<Live>,
) -> Option<Option<Live>> {
    part.map_or(Some(None), |part| thaw(part).map(Some))
}

/// What the sizes of a model's parts must agree with.
#[derive(Clone, Copy)]
struct Shape<'a> {
    features: usize,
    /// Of each category.
    levels: &'a [usize],
    clusters: usize,
}

fn thaw_learnt(
    learnt: v2::Learnt,
    reliabilities: Vec<f64>,
    scales: Scales,
    by_column: Vec<Vec<f64>>,
    shape: Shape,
) -> Option<Learnt> {
    let v2::Learnt { members, exemplars, std_factors, calibrated_up_to, error_scale, placer, labels, .. } = learnt;
    let Shape { features, clusters: count, .. } = shape;
    let member = |(v2::Member { completer, guess, weight }, by_column): (_, Vec<f64>)| {
        let completer = thaw_completer(completer, shape).filter(|_| [0, features].contains(&by_column.len()))?;
        Some(Member { completer, guess, weight, by_column })
    };
    let members: Vec<_> = members.into_iter().zip(by_column).map(member).collect::<Option<_>>()?;
    let exemplars = Array2::from_shape_vec((exemplars.len().checked_div(features)?, features), exemplars).ok()?;
    let mixture = Arc::new(thaw_mixture(placer, features)?);
    let errors = error_scale.map(|(factors, saving)| ErrorScale { factors, saving });

    let makers = members.iter().take_while(|member| member.completer.source() == Source::Distribution).count();
    let can_follow = |member: &Member| match member.completer.source() {
        Source::Exemplars => !exemplars.is_empty(),
        source => source != Source::Distribution,
    };
    let (first, later) = members.split_at(makers);
    let has_guess = first.iter().any(|member| member.guess > 0.0) && later.iter().all(|member| member.guess == 0.0);
    let is_stacked = has_guess && later.iter().all(can_follow) && [0, features].contains(&scales.0.len());
    let is_labelled = labels.len() == mixture.parts.len()
        && labels.iter().all(|&label| label < count)
        && reliabilities.len() == labels.len();
    let is_trusted = std_factors.len() == features && errors.iter().all(|scale| scale.factors.len() == features);
    (is_stacked && is_labelled && is_trusted).then_some(Learnt {
        clusters: Clusters { count, mixture, labels, reliabilities },
        scales,
        stack: Stack { members, exemplars, timed: None },
        trust: Trust { std_factors, calibrated_up_to, errors },
    })
}

fn thaw_completer(completer: Completer, shape: Shape) -> Option<Arc<dyn complete::Completer>> {
    let features = shape.features;
    Some(match completer {
        Completer::Factors { name, mixture } => {
            Arc::new(Factors::new(&name, Arc::new(thaw_mixture(mixture, features)?)))
        }
        Completer::Normals(pieces) => {
            let piece = |(log_weight, form): (f64, Vec<f64>)| {
                (form.len() == triangle(features + 1)).then_some(Piece { form, log_weight })
            };
            let pieces: Vec<_> = pieces.into_iter().map(piece).collect::<Option<_>>()?;
            (!pieces.is_empty()).then(|| Arc::new(Normals { pieces, prior: Prior::default() }))?
        }
        Completer::Neighbours { ridge, focus } => Arc::new(Neighbours { ridge, focus }),
        Completer::SelfExpression { alpha } => Arc::new(SelfExpression { alpha }),
        Completer::Trees(trees) => Arc::new(columns::thaw_trees(trees, features, shape.levels)?),
    })
}

/// The result can read points, but has lost what it would need to be fitted further.
fn thaw_mixture(components: Vec<v1::Component>, features: usize) -> Option<Mixture> {
    let log_priors = components.iter().map(|component| component.log_prior).collect();
    let rows = |values: &[f64], width| Some(Rows::from_array(ArrayView2::from_shape((features, width), values).ok()?));
    let part = |v1::Component { rank, noise, loadings, moments, mut latent_prior, latent_volume, .. }| {
        let packed = latent_prior.len();
        if rank >= packed || triangle(rank + 1) != packed || noise.len() != features {
            return None;
        }
        latent_prior.resize(padded(packed), 0.0);
        let (loadings, moments) = (rows(&loadings, rank + 1)?, rows(&moments, packed)?);
        let loading_prior = vec![0.0; padded(packed)];
        Some(Component { rank, loadings, moments, noise, latent_prior, latent_volume, loading_prior, divergence: 0.0 })
    };
    let parts: Vec<_> = components.into_iter().map(part).collect::<Option<_>>()?;
    (!parts.is_empty()).then_some(Mixture { parts, log_priors })
}
