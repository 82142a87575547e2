//! How far to trust a run's fills, column by column.

use unicode_width::UnicodeWidthStr;

use super::run_report::counted;
use crate::formats::{Points, shortened};
use crate::solver::Summary;
use crate::task::{ColumnReport, overall_error};

const MOST_LINES: usize = 12;
const LONGEST_NAME: usize = 28;

/// A verdict, and a line for each column with gaps: for the worst of them, if they are many.
pub(super) fn describe_fills(summary: &Summary, mut columns: Vec<ColumnReport>, points: Points) -> String {
    let noun = if points == Points::Rows { "column" } else { "row" };
    columns.retain(|column| column.gaps > 0);
    if columns.is_empty() {
        return "There were no gaps to fill.".into();
    }
    let mut text = match overall_error(summary.relative_error, &columns) {
        Some(share) => {
            format!("In a typical gap, the error is {} of what the {noun}'s mean would give.", percent(share))
        }
        None if summary.standardized.is_none() => "Only --method auto measures the error of its fills.".into(),
        None => "The error of the fills could not be measured.".into(),
    };
    let is_measured = columns.iter().any(|column| column.error.is_some()) || summary.relative_error.is_some();
    let others = columns.len().saturating_sub(MOST_LINES);
    if others > 0 {
        columns.sort_by(|a, b| doubt(b).total_cmp(&doubt(a)).then(b.gaps.cmp(&a.gaps)));
        columns.truncate(MOST_LINES);
        text += &if is_measured { format!(" The worst {noun}s:") } else { format!(" The {noun}s with the most gaps:") };
    }
    let rows: Vec<_> = columns.iter().map(|column| cells(column, is_measured)).collect();
    let widths = [0, 1, 2].map(|place| rows.iter().map(|row| row[place].width()).max().unwrap_or(0));
    for [name, gaps, error, baseline] in &rows {
        let [after_name, before_gaps, after_error] =
            [(name, 0), (gaps, 1), (error, 2)].map(|(cell, place)| " ".repeat(widths[place] - cell.width()));
        text += format!("\n  {name}{after_name}  {before_gaps}{gaps}  {error}{after_error}  {baseline}").trim_end();
    }
    if others > 0 {
        text += &format!("\n  and {} with gaps. --report FILE has them all.", counted(others, &format!("more {noun}")));
    }
    text
}

/// The error beside the mean's, which has no unit. One that is not known is the worst.
fn doubt(column: &ColumnReport) -> f64 {
    let share = |(error, baseline): (f64, f64)| if error == 0.0 { 0.0 } else { error / baseline };
    column.error.zip(column.baseline_error).map_or(f64::INFINITY, share)
}

fn cells(column: &ColumnReport, is_measured: bool) -> [String; 4] {
    let (error, baseline) = match (column.error.zip(column.baseline_error), column.levels) {
        (Some((error, mean)), None) => (format!("±{}", rounded(error)), format!("(the mean: ±{})", rounded(mean))),
        (Some((error, commonest)), Some(_)) => {
            (format!("{} wrong", percent(error)), format!("(the commonest word: {})", percent(commonest)))
        }
        (None, _) => (if is_measured { "unknown" } else { "" }.to_owned(), String::new()),
    };
    // The space keeps the numbers in line.
    let gaps = counted(column.gaps, "gap") + if column.gaps == 1 { " " } else { "" };
    [shortened(&column.name, LONGEST_NAME), gaps, error, baseline]
}

fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.005 { "under 1%".into() } else { format!("{:.0}%", 100.0 * share) }
}

/// Three significant digits.
fn rounded(value: f64) -> String {
    let short = format!("{value:.2e}");
    match short.parse::<f64>() {
        Ok(plain) if plain == 0.0 || (1e-4..1e6).contains(&plain) => plain.to_string(),
        _ => short,
    }
}
