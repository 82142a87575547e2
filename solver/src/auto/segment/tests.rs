//! Each proposer on the data that it is there for, and the judge, the polish and the count on their own.

use ndarray::Array2;

use super::*;
use crate::auto::testing::{unit_sized, unwatched};
use crate::testing::{clustering_error, gaussian, hide, subspaces};

fn error(labels: &[usize], truth: &[usize]) -> f64 {
    clustering_error(&labels.iter().map(|&label| label as i64).collect::<Vec<_>>(), truth)
}

fn with_scene<T>(truth: &Array2<f64>, rate: f64, work: impl FnOnce(&Scene) -> Result<T>) -> T {
    let data = Masked::new(hide(&unit_sized(truth.clone()), rate, 1).view());
    unwatched(|progress| work(&Scene::new(&data, None, 0, progress)?))
}

/// The least error among what a proposer offers.
fn least_error(proposer: &dyn Proposer, scene: &Scene, judge: &Judge, truth: &[usize]) -> Result<f64> {
    let Offer { proposals, mixture, .. } = proposer.propose(scene, judge)?;
    let offered = proposals.into_iter().map(|proposal| proposal.labels).chain(mixture.map(|fit| fit.labels()));
    Ok(offered.map(|labels| error(&labels, truth)).fold(1.0, f64::min))
}

fn offer(labels: impl IntoIterator<Item = Vec<usize>>) -> Offer {
    Offer { proposals: labels.into_iter().map(Proposal::new).collect(), ..Offer::default() }
}

/// Every `step`th point gets the next label.
fn spoilt(labels: &[usize], step: usize, count: usize) -> Vec<usize> {
    labels.iter().enumerate().map(|(point, label)| (label + usize::from(point % step == 0)) % count).collect()
}

/// Two planes that lie within a few degrees of each other.
fn touching() -> (Array2<f64>, Vec<usize>) {
    let (apart, labels) = subspaces(&[(2, 80); 2], 30, 1);
    (subspaces(&[(2, 160)], 30, 2).0 + apart * 0.05 + gaussian(160, 30, 3) * 1e-4, labels)
}

fn blobs() -> (Array2<f64>, Vec<usize>) {
    let (centres, labels) = (gaussian(3, 6, 1) * 3.0, (0..240).map(|point| point % 3).collect::<Vec<_>>());
    (gaussian(240, 6, 2) + centres.select(ndarray::Axis(0), &labels), labels)
}

/// Two rings, one within the other.
fn rings() -> (Array2<f64>, Vec<usize>) {
    let labels: Vec<_> = (0..300).map(|point| point % 2).collect();
    let plane = Array2::from_shape_fn((300, 2), |(point, axis)| {
        (1 + labels[point]) as f64 * (0.021 * point as f64 + axis as f64 * std::f64::consts::FRAC_PI_2).sin()
    });
    (plane.dot(&gaussian(2, 12, 1)) + gaussian(300, 12, 2) * 0.05, labels)
}

fn counted(truth: &Array2<f64>, rate: f64) -> usize {
    let counts = with_scene(truth, rate, count::estimate).counts;
    counts[crate::numeric::argmax(counts.iter().map(|count| count.score))].n_clusters
}

#[test]
fn each_first_proposer_finds_its_own_kind_of_cluster() {
    let cases: [(&dyn Proposer, _, usize); 4] = [
        (&shapes::OfOneSubspace, touching(), 2),
        (&self_expression::SelfExpression, subspaces(&[(4, 40); 7], 24, 1), 7),
        (&compact::Compact, blobs(), 3),
        (&neighbours::Neighbours, rings(), 2),
    ];
    for (index, (proposer, (truth, labels), count)) in cases.into_iter().enumerate() {
        let least = with_scene(&truth, 0.15, |scene| least_error(proposer, scene, &Judge::new(scene, count), &labels));
        assert!(least < 0.03, "proposer {index}: {least}");
    }
}

#[test]
fn the_later_proposers_mend_a_stuck_mixture() {
    let (truth, labels) = subspaces(&[(3, 50); 4], 30, 1);
    // Two clusters share a component, and another is split.
    let stuck: Vec<_> = labels.iter().enumerate().map(|(point, &label)| [0, 0, 1, 2 + point % 2][label]).collect();
    with_scene(&(truth + gaussian(200, 30, 2) * 0.003), 0.3, |scene| {
        let (fit, mut judge) = (polish::fit_labels(scene, &stuck)?, Judge::new(scene, 4));
        assert!(error(&fit.labels(), &labels) > 0.1);
        judge.hear(Offer { mixture: Some(fit), ..Offer::default() })?;
        assert!(!judge.is_satisfied());
        assert_eq!(least_error(&restarts::Restarts, scene, &judge, &labels)?, 0.0);
        assert!(least_error(&shapes::OfMixture, scene, &judge, &labels)? < 0.02);
        Ok(())
    });
}

#[test]
fn at_low_noise_the_judge_is_satisfied_by_a_clean_cut_alone() {
    let (planes, labels) = subspaces(&[(2, 60); 3], 30, 1);
    let truth = planes + gaussian(3, 30, 4).select(ndarray::Axis(0), &labels);
    with_scene(&(truth + gaussian(180, 30, 2) * 1e-3), 0.2, |scene| {
        let mut judge = Judge::new(scene, 3);
        judge.hear(offer([spoilt(&labels, 4, 3)]))?;
        assert!(!judge.is_satisfied());
        judge.hear(offer([spoilt(&labels, 9, 3), labels.clone()]))?;
        assert!(judge.is_satisfied());
        assert_eq!(error(&judge.decide()?.labels.unwrap(), &labels), 0.0);
        Ok(())
    });
}

#[test]
fn in_noise_the_evidence_prefers_true_labels_to_a_poor_mixture() {
    let (truth, labels) = blobs();
    let found = with_scene(&truth, 0.1, |scene| {
        let plan = crate::mixture::Plan { most_steps: 1, move_every: 0, ..Default::default() };
        let arbitrary: Vec<_> = (0..240).map(|point| point / 80).collect();
        let poor = Fit::new(scene.data, &scene.low_rank, &arbitrary, &plan, scene.progress)?;
        let mut judge = Judge::new(scene, 3);
        judge.hear(Offer { mixture: Some(poor), ..offer([labels.clone()]) })?;
        judge.decide()
    });
    assert!(error(&found.labels.unwrap_or_else(|| found.fit.labels()), &labels) < 0.03);
}

#[test]
fn the_marks_prefer_subspaces_places_or_curves_as_the_data_does() {
    let (planes, labels) = subspaces(&[(3, 60); 3], 12, 1);
    let planes = (planes + gaussian(180, 12, 2) * 0.08, labels);
    for (index, (truth, labels)) in [planes, blobs(), rings()].into_iter().enumerate() {
        let found = with_scene(&truth, 0.1, |scene| {
            let mut judge = Judge::new(scene, cluster::count(&labels));
            PROPOSERS.iter().try_for_each(|proposer| judge.hear(proposer.propose(scene, &judge)?))?;
            judge.decide()
        });
        let error = error(&found.labels.unwrap_or_else(|| found.fit.labels()), &labels);
        assert!(error < 0.05, "case {index}: {error}");
    }
}

#[test]
fn the_sampler_is_spared_where_groups_have_been_found() {
    for (truth, labels) in [subspaces(&[(3, 40); 3], 20, 1), blobs()] {
        let offer = with_scene(&truth, 0.2, |scene| {
            let mut judge = Judge::new(scene, 3);
            judge.hear(Offer { mixture: Some(polish::fit_labels(scene, &labels)?), ..offer([labels.clone()]) })?;
            assert!(crate::sampler::suits(scene.data, 3));
            sampling::Sampling.propose(scene, &judge)
        });
        assert!(offer.consensus.is_none());
    }
}

#[test]
fn the_polish_frees_misplaced_points_and_grows_a_component_to_its_rank() {
    let (truth, labels) = subspaces(&[(4, 25); 3], 40, 1);
    let moved = with_scene(&truth, 0.3, |scene| polish::reassign(scene, &scene.low_rank, &spoilt(&labels, 4, 3), 14));
    assert_eq!(error(&moved.labels(), &labels), 0.0);
    let (truth, labels) = subspaces(&[(20, 200)], 60, 1);
    assert_eq!(with_scene(&truth, 0.1, |scene| polish::fit_labels(scene, &labels)).mixture.ranks(), [20]);
}

#[test]
fn clusters_are_counted_in_noise_by_the_evidence_and_when_they_touch_by_the_cut() {
    for count in [1, 3, 8] {
        let truth = subspaces(&vec![(3, 60); count], 30, 1).0 + gaussian(60 * count, 30, 2) * 0.06;
        assert_eq!(counted(&truth, 0.2), count);
    }
    // Like two motions, these lie nearer to each other than the evidence can see.
    let (planes, labels) = subspaces(&[(2, 80); 2], 30, 1);
    let apart = planes * 0.01 + gaussian(2, 30, 4).select(ndarray::Axis(0), &labels) * 0.004;
    let motions = subspaces(&[(2, 160)], 30, 2).0 + apart + gaussian(160, 30, 3) * 2e-5;
    assert!(matches!(with_scene(&motions, 0.15, count::estimate).found, Found::Number(2)));
}

#[test]
fn a_clean_line_or_plane_is_counted_once() {
    for seed in 0..6 {
        for (rank, count, width) in [(1, 2, 12), (2, 1, 12), (2, 3, 12), (2, 2, 30)] {
            let truth = subspaces(&vec![(rank, 50); count], width, seed).0 + gaussian(50 * count, width, 9) * 0.002;
            assert_eq!(counted(&truth, 0.2), count, "rank {rank}, width {width}, seed {seed}");
        }
    }
}

#[test]
fn wide_points_are_clustered_along_their_axes_and_fitted_at_full_width() {
    let (truth, labels) = subspaces(&[(3, 20), (4, 25), (5, 30)], 1500, 1);
    let data = Masked::new(hide(&unit_sized(truth), 0.3, 1).view());
    let found = unwatched(|progress| segment(&data, Hints::default(), Wanted::Counted, 0, progress)).unwrap();
    assert!(found.clusters == 3 && found.fit.is_exact());
    assert_eq!(error(&found.fit.labels(), &labels), 0.0);
}
