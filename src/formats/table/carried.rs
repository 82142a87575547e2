//! The rows of a table that are no points: totals, headings and spacers. They come back as they were sent.

use std::collections::HashSet;

use super::frame::Frame;
use super::{Grid, Kind, Purpose, Rules};
use crate::codes::WarningCode;
use crate::formats::{Layout, Points, listed, quoted};
use crate::solver::Warning;

/// In lower case.
const TOTALS: [&str; 14] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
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
/// These may also be a category's words. pandas calls its margins `All`.
const AVERAGES: [&str; 6] = ["mean", "average", "avg", "median", "all", "overall"];
/// These are summaries only beside others. Alone, `Max` is a name.
const SPREADS: [&str; 9] = ["sd", "std", "stdev", "sem", "se", "min", "max", "count", "n"];
/// A table ends with no more summaries, and no row has more labels.
const MOST_SUMMARIES: usize = 10;
/// A category repeats a word within so many rows.
const GLANCE: usize = 1000;

/// `Total:` and `Total (n = 5)` count as `Total`.
fn is_among(words: &[&str], label: &str) -> bool {
    let word = label.split_once('(').map_or(label, |(word, _)| word).trim().trim_end_matches(':');
    label.len() < 40 && words.contains(&word.to_lowercase().as_str())
}

/// Whether a last row of this name sums up the others.
pub(crate) fn is_summary(label: &str) -> bool {
    is_among(&TOTALS, label) || is_among(&AVERAGES, label)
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
        let last_rows =
            self.body[1..].iter().rev().filter(|row| !(rules.format.is_laid_out() && grid.row(**row).is_blank()));
        let labelled =
            last_rows.take(MOST_SUMMARIES).map_while(|&row| Some((row, self.summary_label(row, grid, rules)?)));
        let mut summaries: Vec<_> = labelled.collect();
        if summaries.iter().filter(|(_, label)| !is_summary(label)).count() == 1 {
            summaries.pop_if(|(_, label)| !is_summary(label));
        }
        if let Some((&(first, _), (_, label))) =
            summaries.last().zip(summaries.iter().rfind(|(_, label)| is_summary(label)))
        {
            let why =
                format!("{} seems to sum up the other rows. If it is a point, give it another name", quoted(label));
            self.carry(grid, rules, |row| row >= first, &why);
        }
    }

    /// The word that calls this row a summary. It is in the index, or no ordinary word stands before it.
    fn summary_label<'g>(&self, row: usize, grid: &'g Grid, rules: &Rules) -> Option<&'g str> {
        let text = |row: usize, column: usize| grid.row(row).cell(column).text;
        let is_known = |column: &usize| is_summary(text(row, *column)) || is_among(&SPREADS, text(row, *column));
        let words = (0..self.width).filter(|&column| rules.lexicon.kind(grid.row(row).cell(column)) == Kind::Word);
        let columns = words.take_while(is_known).chain(grid.labels.iter().copied().filter(is_known));
        columns.take(MOST_SUMMARIES).find_map(|column| {
            let (label, others) = (text(row, column), self.body.iter().filter(|other| **other != row));
            let others = others.map(|&other| text(other, column)).filter(|other| !other.is_empty());
            let (recurs, mut seen) = (others.clone().any(|other| other == label), HashSet::new());
            let is_category = column > 0 && !others.take(GLANCE).all(|other| seen.insert(other));
            // The rating `average` is data. A few new rows for a model cannot show whether it is one.
            let is_data = recurs || (!is_among(&TOTALS, label) && (is_category || rules.purpose == Purpose::Model));
            (!is_data).then_some(label)
        })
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
    (layout.points == Points::Columns && points > 1 && is_summary(layout.label(last).trim())).then(|| {
        layout.carried_points.insert(points - 1);
        warning(&layout.describe(last), "It seems to sum up the other columns. If it is a point, give it another name")
    })
}

fn warning(places: &str, why: &str) -> Warning {
    let detail = format!("Nothing is learnt from {places}, and nothing is filled there. {why}.");
    Warning::new(WarningCode::CarriedRows, detail)
}
