//! What `sssa run` tells its user, all of it on standard error.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::spelling::with_flags;
use crate::formats::{listed, quoted};
use crate::solver::{Count, Iteration, Observer, StopReason, Summary, Warning};
use crate::task::{InputSummary, Params};

const BAR: &str = "{spinner} {elapsed:>3} [{bar:24}] {percent:>3}%  {prefix}{wide_msg}";
const BAR_LENGTH: u64 = 1000;

/// Shows the solver's progress where standard error is a terminal, and keeps its time.
pub(super) struct Watcher {
    bar: ProgressBar,
    deadline: OnceLock<Instant>,
}

impl Watcher {
    pub fn new(is_quiet: bool) -> Self {
        Self { bar: if is_quiet { ProgressBar::hidden() } else { ProgressBar::no_length() }, deadline: OnceLock::new() }
    }

    pub fn start(&self, params: &Params) {
        if let Some(deadline) = crate::machine::deadline(params) {
            self.deadline.get_or_init(|| deadline);
        }
        if self.bar.is_hidden() {
            return;
        }
        if let Ok(style) = ProgressStyle::with_template(BAR) {
            self.bar.set_style(style.progress_chars("=> "));
        }
        self.bar.set_length(BAR_LENGTH);
        self.bar.enable_steady_tick(Duration::from_millis(100));
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Watcher {
    fn report(&self, iteration: Iteration) {
        self.bar.set_message(format!(", iteration {}", iteration.index));
    }

    fn enter(&self, stage: &'static str) {
        self.bar.set_prefix(in_words(stage));
        self.bar.set_message("");
    }

    fn advance(&self, fraction: f64) {
        self.bar.set_position((fraction * BAR_LENGTH as f64) as u64);
    }

    fn should_stop(&self) -> bool {
        self.deadline.get().is_some_and(|deadline| Instant::now() >= *deadline)
    }
}

fn in_words(stage: &str) -> &'static str {
    match stage {
        "outliers" => "Finding wrong values",
        "censored" => "Modelling what the gaps say",
        "factors" => "Learning the factors",
        "segment" => "Finding the clusters",
        "refine" => "Refining the clusters",
        "relations" => "Seeking exact relations",
        "holdout" => "Testing ways to fill",
        "blend" => "Blending the best ways",
        "categories" => "Learning the categories",
        "regimes" => "Labelling along time",
        "assign" => "Filling every row",
        "draws" => "Drawing random completions",
        "rules" => "Applying the columns' rules",
        _ => "Solving",
    }
}

/// A closed standard error is no reason to lose the result, so this cannot fail.
pub(super) fn say(text: &str) {
    _ = writeln!(io::stderr(), "{text}");
}

pub(super) fn warn(warning: &Warning) {
    let point_to = |text: String, array| text.replace(&format!("See `{array}`"), &format!("See --include {array}"));
    say(&format!("warning: {}", ["std", "confidence"].into_iter().fold(with_flags(&warning.detail), point_to)));
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn describe_input(input: &InputSummary, keys: &[Vec<String>; 2]) -> String {
    let (points, features) = (counted(input.points, "point"), counted(input.features, "feature"));
    if let Some(matrix) = input.matrix {
        let (rows, columns) = (counted(matrix.rows, "row"), counted(matrix.columns, "column"));
        let (lines, wanted) = (counted(input.points, "line"), (input.missing * input.points as f64).round());
        return format!(
            "Read {lines} ({}) that list entries of {rows} × {columns}, {wanted} of them to fill.",
            input.format.name()
        );
    }
    let mut text =
        format!("Read {points} × {features} ({}), {:.1}% missing.", input.format.name(), 100.0 * input.missing);
    let categories = input.categories.as_deref().unwrap_or_default();
    let [time, series] = keys.each_ref().map(Vec::as_slice);
    let unused = |names: &Option<Vec<String>>, besides: &[String]| -> Vec<String> {
        let is_unused = |name: &&String| [categories, time, series, besides].iter().all(|used| !used.contains(name));
        names.iter().flatten().filter(is_unused).cloned().collect()
    };
    let codes = unused(&input.codes, &[]);
    let others = unused(&input.columns_carried, &codes);
    for (title, names) in [
        ("Time", time),
        ("Series", series),
        ("Categories", categories),
        ("Codes, not used", &codes),
        ("Columns not used", &others),
    ] {
        if !names.is_empty() {
            text += &format!(" {title}: {}.", listed(names.iter().map(|name| quoted(name))));
        }
    }
    text
}

pub(super) fn describe_outcome(summary: &Summary, counts: &[Count]) -> String {
    let ending = match summary.stop_reason {
        StopReason::Converged => "Converged",
        StopReason::Stalled => "Stalled",
        _ => "Stopped",
    };
    let numbers = |numbers: &[usize]| listed(numbers.iter().map(usize::to_string));
    let mut text =
        format!("{ending} after {} in {:.2} s.\n", counted(summary.iterations, "iteration"), summary.seconds);
    text += &format!("{} of {} points", counted(summary.n_clusters, "cluster"), numbers(&summary.cluster_sizes));
    text += &summary.ranks.as_ref().map_or(".".into(), |ranks| format!(", of rank {}.", numbers(ranks)));
    let (chosen, others): (Vec<&Count>, Vec<_>) =
        counts.iter().partition(|count| count.n_clusters == summary.n_clusters);
    if let Some((chosen, next)) = chosen.first().zip(others.into_iter().max_by(|a, b| a.score.total_cmp(&b.score))) {
        let figures = |count: &Count| format!("score {:.1}, stability {:.2}", count.score, count.stability);
        let (count, of_next, of_chosen) = (next.n_clusters, figures(next), figures(chosen));
        text += &format!("\nThe runner-up is -k {count} ({of_next}, against {of_chosen}).");
    }
    let periods = summary.period.iter().chain(summary.longer_periods.iter().flatten());
    text += &match summary.period {
        None => String::new(),
        Some(0.0) => "\nNo season.".into(),
        Some(_) => format!("\nRows in a season: {}.", listed(periods.map(f64::to_string))),
    };
    text
}
