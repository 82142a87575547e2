//! The rows of a table that are no points: totals, headings and spacers. They come back as they were sent.

use super::frame::Frame;
use super::{Grid, Rules};
use crate::codes::WarningCode;
use crate::formats::{Layout, Points, listed, quoted};
use crate::solver::Warning;

/// In lower case. pandas calls its margins `All`.
const SUMMARIES: [&str; 18] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "all",
    "summe",
    "gesamt",
    "totale",
    "totaal",
    "итого",
    "всего",
    "合計",
    "合计",
    "总计",
];
/// These are summaries only below one of those. Alone, `Max` is a name.
const SPREADS: [&str; 9] = ["sd", "std", "stdev", "sem", "se", "min", "max", "count", "n"];

fn is_among(words: &[&str], label: &str) -> bool {
    label.len() < 30 && words.contains(&label.trim().trim_end_matches(':').to_lowercase().as_str())
}

/// Whether a last row of this name sums up the others.
pub(crate) fn is_summary(label: &str) -> bool {
    is_among(&SUMMARIES, label)
}

impl Frame {
    /// Sets aside the headings among the rows, and the summaries below them. Their words must not count when the
    /// columns are judged.
    pub fn carry_remarks(&mut self, grid: &Grid, rules: &Rules) {
        if rules.points() == Points::Columns {
            return;
        }
        let is_heading = |row: usize| grid.marks.headings.contains(&grid.row(row).line);
        if !grid.marks.headings.is_empty() {
            self.carry(grid, rules, is_heading, "A heading is merged across the table");
        }
        // A label that recurs, such as the rating `average`, is data.
        let label = |row: usize, words: &[&str]| {
            let text = |row: usize, column: usize| grid.row(row).cell(column).text;
            let is_unique = |column: &usize| {
                self.body.iter().filter(|other| text(**other, *column) == text(row, *column)).count() == 1
            };
            (0..self.width)
                .find(|column| is_among(words, text(row, *column)))
                .filter(is_unique)
                .map(|column| text(row, column))
        };
        let is_spacer = |row: usize| rules.format.is_laid_out() && grid.row(row).is_blank();
        let is_below = |&&row: &&usize| is_spacer(row) || label(row, &SUMMARIES).or(label(row, &SPREADS)).is_some();
        let last_rows = self.body[1..].iter().rev().take_while(is_below);
        if let Some((first, label)) = last_rows.filter_map(|&row| Some((row, label(row, &SUMMARIES)?))).last() {
            let why =
                format!("{} seems to sum up the other rows. If it is a point, give it another name", quoted(label));
            self.carry(grid, rules, |row| row >= first, &why);
        }
    }

    /// An empty row is a point with no value, unless it ends the table or the other rows have names.
    pub fn carry_spacers(&mut self, grid: &Grid, rules: &Rules, name_columns: &[usize]) {
        let is_blank = |row: usize| grid.row(row).is_blank();
        if !rules.format.is_laid_out() || rules.points() == Points::Columns || self.width == 1 {
            return;
        }
        let has_names = |column: &usize| self.body.iter().any(|row| !grid.row(*row).cell(*column).text.is_empty());
        let last = self.body.iter().copied().rfind(|row| !is_blank(*row));
        let first_spacer = if name_columns.iter().any(has_names) { 0 } else { last.unwrap_or(usize::MAX) };
        let why = "An empty row may be a spacer. To have it filled, write NA in it";
        self.carry(grid, rules, |row| row >= first_spacer && is_blank(row), why);
    }

    /// Moves rows out of the body, unless that would leave none.
    fn carry(&mut self, grid: &Grid, rules: &Rules, is_carried: impl Fn(usize) -> bool, why: &str) {
        let (carried, body): (Vec<_>, Vec<_>) = self.body.iter().partition(|row| is_carried(**row));
        if !body.is_empty() {
            self.body = body;
            self.add_carried(carried, grid, rules, why);
        }
    }

    pub fn add_carried(&mut self, rows: Vec<usize>, grid: &Grid, rules: &Rules, why: &str) {
        if !rows.is_empty() {
            let places = listed(rows.iter().map(|&row| rules.place(grid.row(row).line).to_lowercase()));
            self.warnings.push(warning(&places, why));
            self.carried.extend(rows);
        }
    }
}

/// Where the columns are the points: the last one, if it sums up the others.
pub(super) fn carry_last_column(layout: &mut Layout) -> Option<Warning> {
    let (last, points) = (layout.used().last()?, layout.shape()[1]);
    (layout.points == Points::Columns && points > 1 && is_summary(&layout.label(last))).then(|| {
        layout.carried_points.insert(points - 1);
        warning(&layout.describe(last), "It seems to sum up the other columns. If it is a point, give it another name")
    })
}

fn warning(places: &str, why: &str) -> Warning {
    let detail = format!("Nothing is learnt from {places}, and nothing is filled there. {why}.");
    Warning::new(WarningCode::CarriedRows, detail)
}
