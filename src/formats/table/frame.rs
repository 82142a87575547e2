//! Finds the table among a file's rows: its header and body, without titles, comments and notes.

use std::collections::BTreeSet;

use super::grid::Row;
use super::survey::{SAMPLE_ROWS, Start, Survey};
use super::tiers::Tiers;
use super::{Grid, Headings, Kind, Purpose, Rules, numeric_header};
use crate::codes::{ErrorCode, WarningCode};
use crate::formats::{Format, Limits, Points, Refusal, Result, quoted};
use crate::solver::Warning;

/// About what is kept for each column, and for each row, while a table is read and checked.
const BYTES_A_COLUMN: usize = 512;
const BYTES_A_ROW: usize = 56;
/// A row is copied while it is tried as a header, and while it is written and read again.
const ROW_COPIES: usize = 4;
/// A name is copied into lists, maps, messages and the stored task.
const NAME_COPIES: usize = 16;
const BYTES_A_NAME: usize = 512;

pub(super) fn bytes_of_name(name: &str) -> u64 {
    (NAME_COPIES * name.len() + BYTES_A_NAME) as u64
}

#[derive(Default)]
pub(super) struct Frame {
    pub header: Option<Vec<String>>,
    /// The header has no cell for the first column, as R's `write.table` leaves it.
    pub short_header: bool,
    pub headings: Headings,
    /// So many of the first columns are an index, by the header's word.
    pub index: usize,
    pub width: usize,
    /// The grid's rows that hold data, and those among them or below that are only carried along.
    pub body: Vec<usize>,
    pub carried: BTreeSet<usize>,
    pub lines_above: usize,
    pub warnings: Vec<Warning>,
}

impl Frame {
    pub fn find(grid: &Grid, rules: &Rules, limits: &Limits) -> Result<Self> {
        let (widest, longest) =
            grid.rows().fold((0, 0), |(cells, bytes), row| (row.len().max(cells), row.bytes().max(bytes)));
        limits.check_cells(
            grid.len().saturating_sub(SAMPLE_ROWS) as u64,
            if rules.format == Format::Csv { 1 } else { widest as u64 },
        )?;
        limits.account.keep((widest * BYTES_A_COLUMN + grid.len() * BYTES_A_ROW + longest * ROW_COPIES) as u64)?;
        let frame = match &grid.names {
            Some(names) => Self {
                header: Some(names.clone()),
                width: names.len(),
                body: (0..grid.len()).collect(),
                ..Self::default()
            },
            None => Survey::new(grid, rules).frame()?,
        };
        if frame.body.is_empty() || frame.width == 0 {
            return Err(Refusal::data(
                "The table has no row of numbers. Send one row a point, below an optional header.",
            ));
        }
        let names = frame.header.iter().chain(&frame.headings.rows).flatten();
        limits.account.keep(names.map(|name| bytes_of_name(name)).sum())?;
        Ok(frame)
    }
}

impl Survey<'_> {
    fn frame(self) -> Result<Frame> {
        let (options, count) = (self.rules.options, self.rows.len());
        let Start { mut top, top_is_words, mut first_data, is_pinned } = self.start();
        let mut frame = Frame::default();
        if top >= count {
            return Ok(frame);
        }
        let has_header = match options.header {
            Some(asked) => asked,
            None => top_is_words || self.has_numeric_header(top, &mut frame.warnings)?,
        };
        // A row of units has no date.
        first_data = (top + 1..first_data).find(|&place| self.has_date(self.row(place))).unwrap_or(first_data);
        let tiers = (has_header && top_is_words).then(|| self.tiers(top, first_data, is_pinned)).flatten();
        let header_end = tiers.as_ref().map_or(0, |tiers| tiers.places.end);
        let mut below = top + usize::from(has_header);
        if has_header {
            frame.header = Some(self.row(top).names(self.row(top).len()));
        } else {
            first_data = top;
            frame.header = self.commented_header(top).filter(|_| options.header.is_none());
        }
        if let Some(Tiers { places, headings, names, index }) = tiers {
            if headings.are_joined {
                (top, frame.header, frame.index) = (places.start, Some(names), index);
                let is_spacer = |place: &usize| self.row(*place).is_blank() && self.is_keyed;
                below = places.end + (places.end..count).take_while(is_spacer).count();
                frame.warnings.extend(places.filter_map(|place| self.doubt(place)).take(1));
            }
            frame.headings = headings;
        }
        frame.lines_above = self.row(top).line - 1 - usize::from(!has_header && frame.header.is_some());
        for place in below..count {
            let row = self.row(place);
            if place < first_data && (place < header_end || self.could_be_header(row)) {
                frame.warnings.push(self.skipped(row, "is a second header"));
            } else {
                frame.body.push(self.rows[place]);
            }
        }
        let with_numbers = (0..top).map(|place| self.row(place)).find(|row| self.tally(*row).0 > 0);
        frame.warnings.extend(with_numbers.map(|row| self.skipped(row, "stands above the table")));
        frame.warnings.truncate(10);
        self.drop_notes(&mut frame);
        self.weigh_comments(top, &mut frame);
        self.settle_width(&mut frame)?;
        for row in &mut frame.headings.rows {
            row.splice(..0, frame.short_header.then(String::new));
            row.resize(frame.width, String::new());
        }
        Ok(frame)
    }

    /// Among the rows, a comment that looks like a row may be a point whose name starts with `# `.
    fn weigh_comments(&self, top: usize, frame: &mut Frame) {
        let has_names = self.holds_words.first() == Some(&true) && self.rules.points() == Points::Rows;
        let is_like_data = |index: &usize| {
            let row = self.grid.row(*index);
            let fits = || self.is_data(row) || (has_names && self.tally(row).1 == 0);
            row.len() == self.usual_length && self.rows.binary_search(index).is_err() && fits()
        };
        let mut comments =
            (self.rows[top]..self.grid.len()).filter(|_| self.rows.len() < self.grid.len()).filter(is_like_data);
        if has_names {
            let why = "A line that starts with '# ' may be a comment. If it is a point, put its first cell in quotes";
            frame.add_carried(comments.collect(), self.grid, self.rules, why);
        } else if let Some(index) = comments.next() {
            let why = "is a comment, like every line that starts with '# '";
            frame.warnings.push(self.skipped(self.grid.row(index), why));
        }
    }

    /// For a row of the header that could have been a point.
    fn doubt(&self, place: usize) -> Option<Warning> {
        let row = self.row(place);
        let why = match self.tally(row) {
            (0, 0) => "names the index, as pandas writes it. If it is a point with no value, write NA in it",
            (1.., 0) if !self.lacks_key(row) => {
                "has the same numbers for each group. If it is data, give each column a name of its own"
            }
            _ => return None,
        };
        let detail = format!("{} was taken as a part of the header that {why}.", self.rules.place(row.line));
        Some(Warning::new(WarningCode::GuessedHeader, detail))
    }

    fn skipped(&self, row: Row, why: &str) -> Warning {
        let start = quoted(row.cells().map(|cell| cell.text).find(|text| !text.is_empty()).unwrap_or_default());
        Warning::new(
            WarningCode::SkippedLine,
            format!("{} ({start}) {why}, and was left out of the data.", self.rules.place(row.line)),
        )
    }

    fn has_numeric_header(&self, top: usize, warnings: &mut Vec<Warning>) -> Result<bool> {
        let below: Vec<_> = (top + 1..self.rows.len()).take(20).map(|place| self.row(place)).collect();
        numeric_header::judge(self.row(top), &below, &self.holds_words, self.rules, warnings)
    }

    /// `np.savetxt` writes the header as a comment.
    fn commented_header(&self, top: usize) -> Option<Vec<String>> {
        let row = self.grid.row(self.rows[top].checked_sub(1)?);
        let first = row.cell(0).text.strip_prefix('#')?.trim();
        let rest = row.cells().skip(1).map(|cell| cell.text);
        let names: Vec<_> = (!first.is_empty()).then_some(first).into_iter().chain(rest).map(str::to_owned).collect();
        (names.len() == self.usual_length && self.tally(row).0 == 0).then_some(names)
    }

    /// Leaves out the notes below the table, and the empty rows around them.
    fn drop_notes(&self, frame: &mut Frame) {
        let is_named = frame.header.as_ref().is_some_and(|names| !names[0].is_empty());
        let is_for_words =
            self.holds_words.first() == Some(&true) || (is_named && self.lacks_numbers.first() == Some(&true));
        let (mut end, mut has_note) = (frame.body.len(), false);
        while let Some(row) =
            frame.body[..end].last().map(|index| self.grid.row(*index)).filter(|_| self.rules.format != Format::Json)
        {
            let is_word =
                row.extent() == 1 && self.usual_extent > 1 && self.rules.lexicon.kind(row.cell(0)) == Kind::Word;
            let before = end.checked_sub(2).map(|place| self.grid.row(frame.body[place]));
            let is_apart = before.is_some_and(|before| before.is_blank() || before.last_line() + 1 < row.line);
            let is_short = self.rules.format == Format::Csv && row.len() == 1;
            if is_word && (is_short || is_apart || !is_for_words) {
                frame.warnings.truncate(10);
                frame.warnings.push(self.skipped(row, "stands below the table"));
                has_note = true;
            } else if !row.is_blank() || end == 1 {
                break;
            }
            end -= 1;
        }
        if has_note {
            frame.body.truncate(end);
        }
    }

    fn settle_width(&self, frame: &mut Frame) -> Result<()> {
        let rows = || frame.body.iter().map(|index| self.grid.row(*index));
        // Most rows are passed over by their length, without a look at their text.
        let extent = rows().fold(0, |most, row| if row.len() > most { row.extent().max(most) } else { most });
        let is_text = self.rules.format == Format::Csv;
        frame.width = match &mut frame.header {
            Some(names) => {
                let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
                frame.short_header = is_text
                    && !frame.headings.are_joined
                    && names.len() + 1 == self.usual_length
                    && extent == self.usual_length;
                if frame.short_header {
                    names.insert(0, String::new());
                }
                let width = named.max(if is_text { extent.min(names.len()) } else { extent });
                names.resize(width, String::new());
                width
            }
            None if is_text && self.rules.purpose != Purpose::Model && extent < self.usual_length => {
                let detail = "Every line ends with a separator, which was not taken as one more column. Write NA there if it is one.";
                frame.warnings.push(Warning::new(WarningCode::TrailingSeparator, detail));
                extent
            }
            None if is_text => self.usual_length,
            None => extent.max(self.usual_length),
        };
        let width = frame.width;
        let is_ragged = |row: &Row| row.extent() > width || (is_text && row.len() < width && !row.is_blank());
        let Some(ragged) = rows().filter(|row| row.len() != width).find(is_ragged) else {
            return Ok(());
        };
        let remedy = match rows().find(|row| matches!(self.tally(*row), (0, 3..))) {
            Some(header) => {
                format!("{} seems to head a second table. Send each table by itself.", self.rules.place(header.line))
            }
            None => "Give every row a cell for each column, and quote text that holds the separator. \
                     If the table was misread, set `separator` or `skip_lines`."
                .into(),
        };
        let (place, cells) = (self.rules.place(ragged.line), ragged.len());
        Err(Refusal::new(
            ErrorCode::RaggedRows,
            format!("{place} has {cells} cells, but the table has {width} columns. {remedy}"),
        ))
    }
}
