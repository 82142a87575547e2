//! Finds the table among a file's rows: its header and body, without titles, comments and notes.

use std::collections::BTreeMap;

use super::grid::Row;
use super::{Grid, Kind, Rules, numeric_header};
use crate::formats::{Format, Limits, Refusal, Result, quoted};
use crate::solver::Warning;

const SAMPLE_ROWS: usize = 400;
/// About what is kept for each column while a table is read.
const BYTES_A_COLUMN: u64 = 256;

#[derive(Default)]
pub(super) struct Frame {
    pub header: Option<Vec<String>>,
    /// The header has no cell for the first column, as R's `write.table` leaves it.
    pub short_header: bool,
    pub width: usize,
    /// The grid's rows that hold data.
    pub body: Vec<usize>,
    pub lines_above: usize,
    pub warnings: Vec<Warning>,
}

impl Frame {
    pub fn find(grid: &Grid, rules: &Rules, limits: &Limits) -> Result<Self> {
        let widest = (0..grid.len()).map(|index| grid.row(index).len()).max().unwrap_or(0);
        limits.check_memory(widest as u64 * BYTES_A_COLUMN)?;
        limits.check_cells(
            grid.len().saturating_sub(SAMPLE_ROWS) as u64,
            if rules.format == Format::Csv { 1 } else { widest as u64 },
        )?;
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
        Ok(frame)
    }
}

/// What the rows look like, judged from the later rows of a sample, where no title stands.
struct Survey<'a> {
    grid: &'a Grid,
    rules: &'a Rules<'a>,
    /// The rows that are no comments.
    rows: Vec<usize>,
    usual_length: usize,
    usual_extent: usize,
    holds_words: Vec<bool>,
}

impl<'a> Survey<'a> {
    fn new(grid: &'a Grid, rules: &'a Rules<'a>) -> Self {
        let filled = (0..grid.len()).map(|index| grid.row(index)).filter(|row| !row.is_blank());
        let sample: Vec<_> = filled.filter(|row| !is_comment(*row, rules, None)).take(SAMPLE_ROWS).collect();
        let has_number = |row: &Row| row.cells().any(|cell| rules.lexicon.kind(cell).is_number());
        let mut later: Vec<_> = sample.iter().copied().filter(has_number).collect();
        if later.is_empty() {
            later.extend(sample.last());
        }
        let mut lengths = BTreeMap::<usize, usize>::new();
        later.iter().for_each(|row| *lengths.entry(row.len()).or_default() += 1);
        later.drain(..later.len() / 2);
        let usual_extent = later.iter().map(|row| row.extent()).max().unwrap_or(0);
        let usual_length = match rules.format {
            Format::Xlsx => sample.iter().map(|row| row.len()).max(),
            _ => lengths.into_iter().max_by_key(|(_, count)| *count).map(|(length, _)| length),
        };
        let usual_length = usual_length.unwrap_or(0);
        let mut lead = vec![0i32; usual_length];
        for row in &later {
            for (lead, cell) in lead.iter_mut().zip(row.cells()) {
                let kind = rules.lexicon.kind(cell);
                *lead += i32::from(kind == Kind::Word) - i32::from(kind.is_number());
            }
        }
        let rows = (0..grid.len()).filter(|index| !is_comment(grid.row(*index), rules, Some(usual_length))).collect();
        let holds_words = lead.into_iter().map(|lead| lead > 0).collect();
        Self { grid, rules, rows, usual_length, usual_extent: usual_extent.min(usual_length), holds_words }
    }

    fn row(&self, place: usize) -> Row<'a> {
        self.grid.row(self.rows[place])
    }

    /// How many numbers and words a row has where numbers are expected.
    fn tally(&self, row: Row) -> (usize, usize) {
        // A header without a cell for the row names stands one place to the left.
        let shift = usize::from(self.rules.format == Format::Csv && row.len() + 1 == self.usual_length);
        let cells = row.cells().enumerate().filter(|(column, _)| self.holds_words.get(column + shift) != Some(&true));
        cells.map(|(_, cell)| self.rules.lexicon.kind(cell)).fold((0, 0), |(numbers, words), kind| {
            (numbers + usize::from(kind.is_number()), words + usize::from(kind == Kind::Word))
        })
    }

    fn is_data(&self, row: Row) -> bool {
        let (numbers, words) = self.tally(row);
        // Such as `Station,12` above a wider table.
        let is_remark =
            row.extent() == 2 && self.rules.lexicon.kind(row.cell(0)) == Kind::Word && self.usual_extent > 2;
        numbers > 0 && numbers >= words && !(is_remark && (words > 0 || row.len() < self.usual_length))
    }

    fn could_be_header(&self, row: Row) -> bool {
        let (filled, extent) = (row.filled(), row.extent());
        let is_full =
            2 * filled > self.usual_extent || extent >= self.usual_extent || row.len() + 1 == self.usual_length;
        is_full && filled <= self.usual_length + 1 && self.tally(row).1 > 0
    }

    /// The fullest row of words above the data. Of several in a run it is the first, and the others give units.
    fn header_place(&self, first_data: usize) -> Option<usize> {
        let mut run = 0;
        let ranked = (0..first_data).filter_map(|place| {
            let row = self.row(place);
            run += usize::from(row.is_blank() || (place > 0 && self.row(place - 1).line + 1 < row.line));
            let misfit = row.len().abs_diff(self.usual_length).min(row.extent().abs_diff(self.usual_extent));
            let rank = (
                misfit <= 1,
                row.filled().min(self.usual_length) + usize::from(misfit == 0),
                run,
                std::cmp::Reverse(place),
            );
            self.could_be_header(row).then_some(rank)
        });
        ranked.max().map(|(.., place)| place.0)
    }

    fn frame(self) -> Result<Frame> {
        let options = self.rules.options;
        let count = self.rows.len();
        let mut first_data = (0..count).find(|place| self.is_data(self.row(*place))).unwrap_or(count);
        // Where nothing may stand above the table, its first row is the header or data.
        let is_pinned = options.skip_lines.is_some() || self.rules.format == Format::Json;
        let first = (0..count).find(|place| !self.row(*place).is_blank()).unwrap_or(0);
        let wordy = match is_pinned {
            true => (first < first_data && self.tally(self.row(first)).1 > 0).then_some(first),
            false => self.header_place(first_data),
        };
        let is_title = |place: &usize| {
            let row = self.row(*place);
            let has_words = row.cells().any(|cell| self.rules.lexicon.kind(cell) == Kind::Word);
            self.tally(row).1 > 0
                || (has_words && row.extent() == 1 && self.usual_extent > 1)
                || (has_words && row.len() < self.usual_length)
        };
        let top = wordy.unwrap_or_else(|| match (0..first_data).rfind(is_title).filter(|_| !is_pinned) {
            Some(title) => (title + 1..count).find(|place| !self.row(*place).is_blank()).unwrap_or(count),
            None if options.header == Some(true) => first,
            None => 0,
        });
        let mut frame = Frame::default();
        if top >= count {
            return Ok(frame);
        }
        frame.lines_above = self.row(top).line - 1;
        let has_header = match options.header {
            Some(asked) => asked,
            None => wordy.is_some() || self.has_numeric_header(top, &mut frame.warnings)?,
        };
        if has_header {
            frame.header = Some(self.row(top).cells().map(|cell| cell.text.trim().to_owned()).collect());
        } else {
            first_data = top;
            frame.header = self.commented_header(top).filter(|_| options.header.is_none());
            frame.lines_above -= usize::from(frame.header.is_some());
        }
        for place in top + usize::from(has_header)..count {
            if place < first_data && self.tally(self.row(place)).1 > 0 && self.could_be_header(self.row(place)) {
                frame.warnings.push(self.skipped(self.row(place), "is a second header"));
            } else {
                frame.body.push(self.rows[place]);
            }
        }
        let with_numbers = (0..top).map(|place| self.row(place)).find(|row| self.tally(*row).0 > 0);
        frame.warnings.extend(with_numbers.map(|row| self.skipped(row, "stands above the table")));
        let comments = (self.rows[top]..self.grid.len()).filter(|index| self.rows.binary_search(index).is_err());
        let like_data =
            comments.map(|index| self.grid.row(index)).find(|row| row.len() == self.usual_length && self.is_data(*row));
        frame
            .warnings
            .extend(like_data.map(|row| self.skipped(row, "is a comment, like every line that starts with '# '")));
        frame.warnings.truncate(10);
        self.drop_notes(&mut frame);
        self.settle_width(&mut frame)?;
        Ok(frame)
    }

    fn skipped(&self, row: Row, why: &str) -> Warning {
        let start = quoted(row.cells().map(|cell| cell.text).find(|text| !text.is_empty()).unwrap_or_default());
        Warning::new("skipped_line", format!("{} ({start}) {why}, and was left out.", self.rules.place(row.line)))
    }

    fn has_numeric_header(&self, top: usize, warnings: &mut Vec<Warning>) -> Result<bool> {
        let below: Vec<_> = (top + 1..self.rows.len()).take(20).map(|place| self.row(place)).collect();
        numeric_header::judge(self.row(top), &below, &self.holds_words, self.rules, warnings)
    }

    /// `np.savetxt` writes the header as a comment.
    fn commented_header(&self, top: usize) -> Option<Vec<String>> {
        let row = self.grid.row(self.rows[top].checked_sub(1)?);
        let first = row.cell(0).text.strip_prefix('#')?.trim();
        let rest = row.cells().skip(1).map(|cell| cell.text.trim());
        let names: Vec<_> = (!first.is_empty()).then_some(first).into_iter().chain(rest).map(str::to_owned).collect();
        (names.len() == self.usual_length && self.tally(row).0 == 0).then_some(names)
    }

    /// Leaves out the empty rows and the notes below the table.
    fn drop_notes(&self, frame: &mut Frame) {
        let mut last_blank = None;
        while let Some(row) =
            frame.body.last().map(|index| self.grid.row(*index)).filter(|_| self.rules.format != Format::Json)
        {
            let is_word =
                row.extent() == 1 && self.usual_extent > 1 && self.rules.lexicon.kind(row.cell(0)) == Kind::Word;
            let before = frame.body.len().checked_sub(2).map(|place| self.grid.row(frame.body[place]));
            let is_apart = before.is_some_and(|before| before.is_blank() || before.line + 1 < row.line);
            let is_short = self.rules.format == Format::Csv && row.len() == 1;
            if is_word && (is_short || is_apart || !self.holds_words[0]) {
                frame.warnings.truncate(10);
                frame.warnings.push(self.skipped(row, "stands below the table"));
                last_blank = None;
            } else if row.is_blank() && frame.body.len() > 1 {
                last_blank = Some(row.line);
            } else {
                break;
            }
            frame.body.pop();
        }
        // Beside a column of names, an empty row cannot be a point.
        let is_doubtful = self.rules.format == Format::Csv && !self.holds_words.contains(&true);
        frame.warnings.extend(last_blank.filter(|_| is_doubtful).map(|line| {
            Warning::new(
                "skipped_line",
                format!("The empty rows from line {line} on were left out. Write NA in a row to keep it."),
            )
        }));
    }

    fn settle_width(&self, frame: &mut Frame) -> Result<()> {
        let rows = || frame.body.iter().map(|index| self.grid.row(*index)).filter(|row| !row.is_blank());
        let extent = rows().map(Row::extent).max().unwrap_or(0);
        let is_text = self.rules.format == Format::Csv;
        frame.width = match &mut frame.header {
            Some(names) => {
                let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
                frame.short_header = is_text && names.len() + 1 == self.usual_length && extent == self.usual_length;
                if frame.short_header {
                    names.insert(0, String::new());
                }
                let width = named.max(if is_text { extent.min(names.len()) } else { extent });
                names.resize(width, String::new());
                width
            }
            None if is_text && !self.rules.for_model && extent < self.usual_length => {
                let detail = "Every line ends with a separator, which was not taken as one more column. Write NA there if it is one.";
                frame.warnings.push(Warning::new("trailing_separator", detail));
                extent
            }
            None if is_text => self.usual_length,
            None => extent.max(self.usual_length),
        };
        let width = frame.width;
        match rows().find(|row| row.extent() > width || (is_text && row.len() < width)) {
            None => Ok(()),
            Some(row) => Err(Refusal::invalid(
                "ragged_rows",
                format!(
                    "{} has {} cells, but the table has {width} columns. Give every row a cell for each column, and quote \
                     text that holds the separator. If the table was misread, set `separator` or `skip_lines`.",
                    self.rules.place(row.line),
                    row.len()
                ),
            )),
        }
    }
}

/// `#N/A` is a gap, and `#7` may be a name, so a row of the table's `length` needs a space after its `#`.
fn is_comment(row: Row, rules: &Rules, length: Option<usize>) -> bool {
    let first = row.cell(0);
    let is_spaced = first.text.starts_with("# ") && !first.text.starts_with("# of ");
    let is_marked = first.text.starts_with('#') && rules.lexicon.kind(first) == Kind::Word;
    rules.format == Format::Csv && is_marked && (is_spaced || length != Some(row.len()))
}
