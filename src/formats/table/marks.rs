//! What a sheet says of its cells beside their values: that they are merged, or hidden.

use std::collections::BTreeSet;
use std::ops::Range;

use super::frame::Frame;
use super::{Grid, Kind, Lexicon};
use crate::codes::WarningCode;
use crate::formats::{Layout, Limits, Result, listed};
use crate::solver::Warning;

#[derive(Clone)]
pub(crate) struct Merged {
    pub lines: Range<usize>,
    pub columns: Range<usize>,
}

#[derive(Clone, Default)]
pub(crate) struct SheetMarks {
    pub merged: Vec<Merged>,
    pub hidden_lines: BTreeSet<usize>,
    pub hidden_columns: BTreeSet<usize>,
    /// The lines among the data that hold only a merged heading.
    pub headings: BTreeSet<usize>,
}

/// The sheet with each merged cell of the table's body written in all the cells that it covers. None if it has none.
pub(super) fn unmerged(grid: &Grid, frame: &Frame, limits: &Limits) -> Result<Option<Grid>> {
    let Some(top) = grid.rows().next().map(|row| row.line) else { return Ok(None) };
    let (mut marks, mut areas) = (grid.marks.clone(), Vec::new());
    for Merged { lines, columns } in std::mem::take(&mut marks.merged) {
        // A sheet's grid has a row for each line.
        let Some(first) = lines.start.checked_sub(top).filter(|row| frame.body.binary_search(row).is_ok()) else {
            continue;
        };
        let (row, columns) = (grid.row(first), columns.start..columns.end.min(frame.width));
        let is_word = Lexicon::default().kind(row.cell(columns.start)) == Kind::Word;
        if columns.len() > 1 && (is_word || columns.len() == frame.width) && row.filled() == 1 {
            marks.headings.insert(row.line);
        } else if !row.cell(columns.start).text.is_empty() {
            areas.push((first..grid.len().min(lines.end - top), columns));
        }
    }
    if areas.is_empty() && marks.headings.is_empty() {
        return Ok(None);
    }
    // Areas may overlap in a damaged file, so their sum bounds the work below.
    limits.check_cells(1, areas.iter().map(|(rows, columns)| (rows.len() * columns.len()) as u64).sum())?;
    areas.sort_by_key(|(rows, _)| std::cmp::Reverse(rows.start));
    let mut open = Vec::new();
    let mut unmerged = grid.rearranged(|index| {
        open.extend(std::iter::from_fn(|| areas.pop_if(|(rows, _)| rows.start <= index)));
        open.retain(|(rows, _)| rows.contains(&index));
        let length = open.iter().map(|(_, columns)| columns.end).fold(grid.row(index).len(), usize::max);
        let mut sources: Vec<_> = (0..length).map(|column| [index, column]).collect();
        open.iter().for_each(|(rows, columns)| sources[columns.clone()].fill([rows.start, columns.start]));
        sources
    })?;
    unmerged.marks = marks;
    Ok(Some(unmerged))
}

pub(super) fn hidden_cells(grid: &Grid, frame: &Frame, layout: &Layout, categories: &[usize]) -> Option<Warning> {
    let SheetMarks { hidden_lines, hidden_columns, .. } = &grid.marks;
    let is_used = |column: &usize| !layout.skipped.contains(column) || categories.contains(column);
    let columns: Vec<_> = hidden_columns.range(..layout.width).copied().filter(is_used).collect();
    let lines = frame.body.iter().map(|&row| grid.row(row).line).filter(|line| hidden_lines.contains(line));
    let all = columns.iter().map(|&column| layout.describe(column)).chain(lines.map(|line| format!("row {line}")));
    let all = Some(listed(all)).filter(|all| !all.is_empty())?;
    let detail = format!(
        "The sheet hides {all}. What is hidden was used like the rest. To do without it, delete such rows, or name \
         such columns in `ignore`."
    );
    let warning = Warning::new(WarningCode::HiddenCells, detail);
    Some(match layout.list_of(columns) {
        Some(list) => warning.offering("ignore", Some(&list)),
        None => warning,
    })
}
