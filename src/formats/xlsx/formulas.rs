//! Formulas that were saved with a 0 in place of their values.
//!
//! XlsxWriter, which pandas uses, computes nothing. It stores 0 unless it is given the value, and marks the workbook
//! to be computed when it is opened.

use std::cmp::Reverse;
use std::collections::HashSet;

use calamine::DataRef;

use super::parts::{self, cell_name};
use super::{MOST_COLUMNS, Place};
use crate::codes::WarningCode;
use crate::formats::archive::Archive;
use crate::formats::{Limits, Result, listed};
use crate::solver::Warning;

const REMEDY: &str = "Open the workbook in a spreadsheet, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in \
                      LibreOffice) and save it, or write values in place of formulas.";

/// What one reading of a sheet shows of its formulas.
#[derive(Default)]
pub(super) struct Formulas {
    any_formula: bool,
    any_zero: bool,
    /// Where some formula has a value other than 0, so that the writer did know values.
    computed_columns: HashSet<u32>,
}

impl Formulas {
    pub fn note(&mut self, (_, column): Place, value: &DataRef, is_formula: bool) {
        self.any_formula |= is_formula;
        self.any_zero |= is_zero(value);
        if is_formula && !is_zero(value) {
            self.computed_columns.insert(column);
        }
    }

    /// An array's formula may stand in a line that was skipped.
    pub fn may_hold_placeholders(&self, skip_lines: usize) -> bool {
        self.any_zero && (self.any_formula || skip_lines > 0)
    }
}

fn is_zero(value: &DataRef) -> bool {
    match value {
        DataRef::Int(number) => *number == 0,
        DataRef::Float(number) => *number == 0.0,
        DataRef::DateTime(moment) => moment.as_f64() == 0.0,
        _ => false,
    }
}

/// Judges the zeros of a workbook that is not computed, cell by cell in the sheet's order.
pub(super) struct Placeholders {
    computed_columns: HashSet<u32>,
    /// The array formulas that are still to come, the nearest last. Only the first cell of each holds the formula.
    arrays: Vec<(Place, Place)>,
    /// For each column, the row below the latest array formula that covers it.
    array_ends: Vec<u32>,
    dropped: Vec<Place>,
    doubted: Vec<Place>,
}

impl Placeholders {
    /// None for a workbook that was computed before it was saved.
    pub fn of(archive: &mut Archive, sheet: &str, formulas: Formulas, limits: &Limits) -> Result<Option<Self>> {
        if !parts::is_marked_as_not_computed(archive)? {
            return Ok(None);
        }
        let mut arrays = parts::array_ranges(archive, sheet)?;
        // That is the work of marking their columns.
        limits.check_cells(1, arrays.iter().map(|(first, last)| u64::from(last.1 - first.1) + 1).sum())?;
        arrays.sort_by_key(|(first, _)| Reverse(*first));
        Ok(Some(Self {
            computed_columns: formulas.computed_columns,
            arrays,
            array_ends: vec![0; MOST_COLUMNS as usize],
            dropped: Vec::new(),
            doubted: Vec::new(),
        }))
    }

    /// Whether the cell, which must lie inside the sheet, is to be read as a gap.
    pub fn is_gap(&mut self, place @ (row, column): Place, value: &DataRef, is_formula: bool) -> bool {
        while let Some((first, last)) = self.arrays.pop_if(|(first, _)| *first <= place) {
            self.array_ends[first.1 as usize..=last.1 as usize].fill(last.0 + 1);
        }
        let is_in_array = row < self.array_ends[column as usize];
        if !(is_formula || is_in_array) || !is_zero(value) {
            return false;
        }
        let is_gap = !self.computed_columns.contains(&column);
        if is_gap { &mut self.dropped } else { &mut self.doubted }.push(place);
        is_gap
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let verdicts = [
            (&self.dropped, "never computed, and saved as 0. They were read as gaps"),
            (&self.doubted, "saved as 0 in a workbook that is marked as not computed. They were read as 0"),
        ];
        verdicts.into_iter().filter(|(places, _)| !places.is_empty()).map(|(places, verdict)| {
            let cells = listed(places.iter().map(|place| cell_name(*place)));
            Warning::new(WarningCode::UncomputedFormulas, format!("Formulas ({cells}) were {verdict}. {REMEDY}"))
        })
    }
}
