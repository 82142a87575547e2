use std::collections::BTreeSet;
use std::sync::Mutex;

use ndarray::Array2;

use super::{METHODS, clusters, with_method};
use crate::testing::{gaussian, hide, subspaces};
use crate::{Error, Indices, Iteration, Method, Observer, Options, admit, run};

/// Keeps the records, and asks for a stop once it has seen one of a given phase.
#[derive(Default)]
struct Recorder {
    records: Mutex<Vec<Iteration>>,
    fractions: Mutex<Vec<f64>>,
    stop_at: Option<String>,
}

impl Observer for Recorder {
    fn report(&self, iteration: Iteration) {
        self.records.lock().unwrap().push(Iteration { seconds: 0.0, ..iteration });
    }

    fn advance(&self, fraction: f64) {
        self.fractions.lock().unwrap().push(fraction);
    }

    fn should_stop(&self) -> bool {
        self.stop_at
            .as_ref()
            .is_some_and(|phase| self.records.lock().unwrap().iter().any(|record| record.phase == *phase))
    }
}

fn noisy() -> Array2<f64> {
    hide(&(subspaces(&[(3, 60); 3], 12, 0).0 + gaussian(180, 12, 1) * 0.1), 0.3, 0)
}

fn variants() -> impl Iterator<Item = Options> {
    let everything = Options { outliers: Some(true), ordered: Some(true), ..Options::default() };
    let drawn = Options { draws: Some(2), dropout: Some(true), ordered: Some(true), ..Options::default() };
    METHODS.into_iter().map(|method| with_method(method, 3)).chain([everything, drawn])
}

#[test]
fn the_thread_count_changes_neither_the_result_nor_the_records() {
    for options in variants() {
        let [alone, together] = [1, 3].map(|threads| {
            let (pool, recorder) =
                (rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap(), Recorder::default());
            let solution =
                pool.install(|| run(noisy(), &Default::default(), &options, None, &Indices, &recorder)).unwrap();
            let records = recorder.records.into_inner().unwrap();
            assert!(records.iter().map(|record| record.index).eq(1..=solution.summary.iterations));
            (
                Vec::from_iter(solution.draws()),
                solution.completed,
                solution.labels,
                solution.std,
                (solution.coefficients, solution.atoms),
                records,
            )
        });
        assert!(alone == together, "{options:?}");
    }
}

#[test]
fn every_phase_reports_and_obeys_a_stop() {
    let mut all = BTreeSet::new();
    for options in variants() {
        let recorder = Recorder::default();
        run(noisy(), &Default::default(), &options, None, &Indices, &recorder).unwrap();
        let records = recorder.records.into_inner().unwrap();
        for phase in records.iter().map(|record| record.phase.clone()).filter(|phase| all.insert(phase.clone())) {
            let first = records.iter().position(|record| record.phase == phase).unwrap();
            let stopper = Recorder { stop_at: Some(phase), ..Recorder::default() };
            assert_eq!(
                run(noisy(), &Default::default(), &options, None, &Indices, &stopper).unwrap_err(),
                Error::Stopped
            );
            assert_eq!(stopper.records.into_inner().unwrap().len(), first + 1);
        }
    }
    for phase in [
        "subspace",
        "sssa",
        "mixture",
        "count",
        "refine",
        "holdout",
        "draws",
        "outliers",
        "autoregression",
        "svt",
        "emsc",
        "msc",
        "ssc_lifting",
    ] {
        assert!(all.contains(phase), "{phase} is not among {all:?}");
    }
}

#[test]
fn the_fraction_rises_in_small_steps_to_1_and_the_stages_lie_within_the_run() {
    for options in variants() {
        let recorder = Recorder::default();
        let summary = run(noisy(), &Default::default(), &options, None, &Indices, &recorder).unwrap().summary;
        let fractions = recorder.fractions.into_inner().unwrap();
        assert!(fractions.is_sorted() && fractions[0] < 0.1 && fractions.last() == Some(&1.0), "{options:?}");
        let (stages, records) = (summary.stages.unwrap(), recorder.records.into_inner().unwrap());
        for stage in records.chunk_by(|a, b| a.stage == b.stage) {
            assert!(stage[0].first && stages.contains_key(stage[0].stage.as_ref().unwrap()), "{:?}", stage[0]);
        }
        assert!(
            stages
                .contains_key(options.method.filter(|method| *method != Method::Auto).map_or("holdout", Method::name))
        );
        assert!(stages.values().sum::<f64>() <= summary.seconds);
    }
}

#[test]
fn the_records_of_one_fit_follow_each_other_and_its_objective_falls() {
    let recorder = Recorder::default();
    run(noisy(), &Default::default(), &Options::default(), None, &Indices, &recorder).unwrap();
    let records = recorder.records.into_inner().unwrap();
    let fits = records.chunk_by(|a, b| !b.first && a.phase == b.phase);
    let fits: Vec<_> = fits.filter(|fit| fit[0].stage.as_deref() == Some("segment") && fit.len() > 5).collect();
    assert!(fits.len() > 2);
    for fit in fits {
        // The first objective is that of the start, whose loadings have no posterior to pay for yet.
        assert!(fit[0].first && fit[1].objective > fit[fit.len() - 1].objective, "{fit:?}");
    }
}

#[test]
fn a_quadratic_method_warns_of_a_large_matrix_at_the_door() {
    let (data, codes) = (Array2::ones((25_000, 2)), |warnings: Vec<super::super::Warning>| {
        warnings.into_iter().map(|each| each.code).collect::<Vec<_>>()
    });
    assert_eq!(
        codes(admit(data.view(), &Default::default(), &with_method(Method::Sssa, 2), None, &Indices).unwrap().warnings),
        ["slow_method"]
    );
    assert!(admit(data.view(), &Default::default(), &clusters(2), None, &Indices).unwrap().warnings.is_empty());
}
