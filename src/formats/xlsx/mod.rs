//! Excel workbooks. A sheet's cells are streamed into a grid, which the table rules read.

mod formulas;
mod glance;
mod parts;
mod write;

use std::io::Seek;

use calamine::{DataRef, DataType, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use self::formulas::{Formulas, Placeholders};
pub(crate) use self::write::{LONGEST_TEXT, Outline, WorkbookWriter};
use super::archive::Archive;
use super::dataset::{Content, Opened};
use super::table::{Grid, spelt_clock};
use super::{Format, Limits, ReadOptions, Refusal, Result, Source, listed, quoted};

pub(crate) const MOST_ROWS: u32 = 1 << 20;
const MOST_SEARCHED: usize = 16;
pub(crate) const MOST_COLUMNS: u32 = 1 << 14;

type Workbook<'a> = Xlsx<&'a mut Box<dyn Source>>;
/// A cell's row and column, from 0.
type Place = (u32, u32);

impl From<XlsxError> for Refusal {
    fn from(error: XlsxError) -> Self {
        Self::damaged(format!("the workbook cannot be read ({error})"))
    }
}

pub(super) fn open(mut archive: Archive, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let glance = glance::glance(&mut archive)?;
    // Its many small strings are freed, but the allocator keeps their memory.
    limits.account.keep(glance.bytes_needed)?;
    let mut source = archive.into_inner();
    let mut workbook = workbook_in(&mut source)?;
    let sheet = choose_sheet(&mut workbook, options.sheet.as_deref())?;
    let skip_lines = options.skip_lines.unwrap_or(0);
    let mut formulas = Formulas::default();
    let mut grid = read_sheet(&mut workbook, &sheet, skip_lines, limits, |place, value, is_formula| {
        formulas.note(place, value, is_formula);
        false
    })?;
    drop(workbook);

    let (mut archive, mut warnings) = (Archive::new(source)?, Vec::new());
    if formulas.may_hold_placeholders(skip_lines)
        && let Some(mut placeholders) = Placeholders::of(&mut archive, &sheet, formulas, limits)?
    {
        drop(grid);
        let is_gap = |place, value: &DataRef, is_formula| placeholders.is_gap(place, value, is_formula);
        let mut source = archive.into_inner();
        grid = read_sheet(&mut workbook_in(&mut source)?, &sheet, skip_lines, limits, is_gap)?;
        archive = Archive::new(source)?;
        warnings.extend(placeholders.warnings());
    }
    // The columns at the left that are empty in every row are no part of the table.
    let margin = grid.rows().filter_map(|row| row.cells().position(|cell| !cell.text.is_empty())).min().unwrap_or(0);
    if margin > 0 {
        grid = grid.rearranged(|row| (margin..grid.row(row).len()).map(move |column| [row, column]))?;
    }
    if glance.may_have_marks {
        grid.marks = parts::marks(&mut archive, &sheet, margin, limits)?;
    }
    let mut opened = Opened::new(Format::Xlsx, Content::from(grid));
    (opened.reading.sheet, opened.warnings) = (Some(sheet), warnings);
    Ok(opened)
}

fn workbook_in(source: &mut Box<dyn Source>) -> Result<Workbook<'_>> {
    source.rewind()?;
    Ok(Xlsx::new(source)?)
}

fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if let Some(wanted) = wanted {
        let named = sheets.iter().find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
        let numbered = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        return named.or_else(numbered).map(|sheet| sheet.name.clone()).ok_or_else(|| {
            let all = listed(sheets.iter().map(|sheet| quoted(&sheet.name)));
            Refusal::parameter(format!("`sheet` is {}, but the workbook's sheets are {all}.", quoted(wanted)))
                .offering("sheet", sheets.iter().map(|sheet| &sheet.name))
        });
    }
    sheets.retain(|sheet| sheet.visible == SheetVisible::Visible);
    // Sheets can share one part, so reading them all would be work out of proportion to the file.
    let is_few = (2..=MOST_SEARCHED).contains(&sheets.len());
    let mut filled = Vec::new();
    for sheet in sheets {
        if !is_few || holds_a_number(workbook, &sheet.name)? {
            filled.push(sheet.name);
        }
    }
    if filled.len() > 1 {
        let all = listed(filled.iter().map(|name| quoted(name)));
        let refusal = Refusal::ambiguous(format!("The workbook has several sheets: {all}. Name one with `sheet`."));
        return Err(refusal.offering("sheet", filled));
    }
    filled.pop().ok_or_else(|| Refusal::data("The workbook has no visible sheet with a number on it. Add the data."))
}

/// A sheet of notes does not compete with the data.
fn holds_a_number(workbook: &mut Workbook, sheet: &str) -> Result<bool> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = cells.next_cell()? {
        let is_spelt = |text: &str| text.replace(',', "").trim().parse::<f64>().is_ok();
        match cell.get_value() {
            DataRef::Int(_) | DataRef::Float(_) => return Ok(true),
            value if value.get_string().is_some_and(is_spelt) => return Ok(true),
            _ => {}
        }
    }
    Ok(false)
}

/// `is_gap` is shown each cell, and told whether it holds a formula.
fn read_sheet(
    workbook: &mut Workbook,
    sheet: &str,
    skip_lines: usize,
    limits: &Limits,
    mut is_gap: impl FnMut(Place, &DataRef, bool) -> bool,
) -> Result<Grid> {
    let mut grid = Grid::new(limits);
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    // The row being filled, and its next column.
    let mut next = None;
    while let Some(cell) = cells.next_cell_with_formula_metadata()? {
        let place @ (row, column) = cell.pos;
        if (row as usize) < skip_lines || (cell.value == DataRef::Empty && cell.formula.is_none()) {
            continue;
        }
        if cell.value == DataRef::Empty {
            return Err(Refusal::data(format!(
                "Row {}, column {} holds a formula that was never computed. Open the workbook in a spreadsheet and save it.",
                u64::from(row) + 1,
                u64::from(column) + 1
            )));
        }
        let (open_row, mut open_column) = next.unwrap_or((row, 0));
        if place < (open_row, open_column) || row >= MOST_ROWS || column >= MOST_COLUMNS {
            return Err(Refusal::damaged("the sheet's cells are out of order, or outside it"));
        }
        for ended in open_row..row {
            grid.end_row(ended as usize + 1)?;
            open_column = 0;
        }
        (open_column..column).try_for_each(|_| grid.push_text(""))?;
        if is_gap(place, &cell.value, cell.formula.is_some()) {
            // Not an empty cell, which may be left out with its row or column.
            grid.push_text("#N/A")?;
        } else {
            push(&mut grid, &cell.value)?;
        }
        next = Some((row, column + 1));
    }
    if let Some((row, _)) = next {
        grid.end_row(row as usize + 1)?;
    }
    Ok(grid)
}

fn push(grid: &mut Grid, value: &DataRef) -> Result<()> {
    match value {
        DataRef::Int(number) => grid.push_number(&number.to_string()),
        DataRef::Float(number) => grid.push_number(format!("{number:?}").trim_end_matches(".0")),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => grid.push_text(text),
        DataRef::SharedString(text) => grid.push_text(text),
        DataRef::Bool(flag) => grid.push_text(if *flag { "TRUE" } else { "FALSE" }),
        DataRef::DateTime(moment) => grid.push_text(&date(moment)),
        DataRef::Error(error) => grid.push_text(&error.to_string()),
        DataRef::Empty => grid.push_text(""),
    }
}

/// Dates and times become text, so that they are carried along and not taken for features.
fn date(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    // Past the year 9999, Excel shows no date either.
    if moment.is_duration() || !(1.0..2_958_466.0).contains(&days) {
        // Excel keeps 15 digits of the days: microseconds below 100 days, and milliseconds above.
        let tick = if days.abs() < 100.0 { 1e3 } else { 1e6 };
        return spelt_clock((days * 86_400e9 / tick).round() as i64 as i128 * tick as i128);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let full = format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}");
    full.trim_end_matches(".000").trim_end_matches(" 00:00:00").to_owned()
}
