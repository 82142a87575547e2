//! Writes a table as a workbook of one sheet. Unlike rust_xlsxwriter it streams, with no temporary file, and it
//! takes about 60% of the time.

use std::fmt::Write as _;
use std::io::{self, Write};

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use super::parts::column_letters;
use crate::formats::table::{Entry, LARGEST_EXACT, Sheet, Value};

/// In UTF-16 units. A spreadsheet takes a workbook with a longer one for damaged.
pub(crate) const LONGEST_TEXT: usize = 32_767;
const CHUNK: usize = 1 << 16;
/// Days count from here, and are right from 1 March 1900 on.
const DAY_ZERO: NaiveDate = NaiveDate::from_ymd_opt(1899, 12, 30).unwrap();
const FIRST_DAY: f64 = 61.0;

const MAIN: &str = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const KIND: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";
const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;

/// A cell's style is twice this, and one more if it is tinted.
#[derive(Clone, Copy)]
enum Style {
    Plain,
    Date,
    Moment,
    Heading,
}

/// Each [`Style`]'s number format and font.
const STYLES: [(u8, u8); 4] = [(0, 0), (164, 0), (165, 0), (0, 1)];

fn styles() -> String {
    let cell = |(format, font), fill| {
        format!(
            r#"<xf numFmtId="{format}" fontId="{font}" fillId="{fill}" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyFill="1"/>"#
        )
    };
    let cells: String = STYLES.into_iter().flat_map(|style| [cell(style, 0), cell(style, 2)]).collect();
    let font = r#"<sz val="11"/><name val="Calibri"/>"#;
    format!(
        r#"<styleSheet xmlns="{MAIN}">
<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd"/><numFmt numFmtId="165" formatCode="yyyy\-mm\-dd\ hh:mm:ss"/></numFmts>
<fonts count="2"><font>{font}</font><font><b/>{font}</font></fonts>
<fills count="3"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>
<fill><patternFill patternType="solid"><fgColor rgb="FFFFE699"/><bgColor indexed="64"/></patternFill></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="{}">{cells}</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"#,
        2 * STYLES.len()
    )
}

/// All but the sheet.
fn parts() -> [(&'static str, String); 5] {
    let types = format!(
        r#"<Types xmlns="{PACKAGE}/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{KIND}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{KIND}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{KIND}.styles+xml"/></Types>"#
    );
    let relations = |all: &[(&str, &str)]| {
        let one = |(id, (kind, target)): (u8, &(&str, &str))| {
            format!(r#"<Relationship Id="rId{id}" Type="{RELATION}/{kind}" Target="{target}"/>"#)
        };
        let all: String = (1..).zip(all).map(one).collect();
        format!(r#"<Relationships xmlns="{PACKAGE}/relationships">{all}</Relationships>"#)
    };
    let book = format!(
        r#"<workbook xmlns="{MAIN}" xmlns:r="{RELATION}"><bookViews><workbookView/></bookViews>
<sheets><sheet name="Filled" sheetId="1" r:id="rId1"/></sheets></workbook>"#
    );
    [
        ("[Content_Types].xml", types),
        ("_rels/.rels", relations(&[("officeDocument", "xl/workbook.xml")])),
        ("xl/workbook.xml", book),
        ("xl/_rels/workbook.xml.rels", relations(&[("worksheet", "worksheets/sheet1.xml"), ("styles", "styles.xml")])),
        ("xl/styles.xml", styles()),
    ]
}

/// What a sheet says before its cells.
pub(crate) struct Outline {
    pub rows: usize,
    /// In characters, for each column.
    pub widths: Vec<usize>,
    /// So many of the rows are the header, which is bold and stays in view.
    pub header_rows: usize,
    /// The sheet's text may pass 4 GB.
    pub is_large: bool,
}

pub(crate) struct WorkbookWriter<'a> {
    archive: ZipWriter<StreamWriter<&'a mut dyn Write>>,
    xml: String,
    letters: Vec<String>,
    header_rows: usize,
    /// From 1, with its digits.
    row: (usize, String),
    column: usize,
}

impl<'a> WorkbookWriter<'a> {
    pub fn new(out: &'a mut dyn Write, outline: &Outline) -> io::Result<Self> {
        let Outline { rows, widths, header_rows, is_large } = outline;
        let mut archive = ZipWriter::new_stream(out);
        let options = SimpleFileOptions::default().compression_level(Some(2));
        for (name, xml) in parts() {
            archive.start_file(name, options)?;
            write!(archive, "{DECLARATION}{xml}")?;
        }
        archive.start_file("xl/worksheets/sheet1.xml", options.large_file(*is_large))?;
        let letters: Vec<_> = (0..widths.len() as u32).map(column_letters).collect();
        let last = letters.last().map_or("A", String::as_str);
        let mut xml = format!(r#"{DECLARATION}<worksheet xmlns="{MAIN}"><dimension ref="A1:{last}{rows}"/>"#);
        if *header_rows > 0 {
            let pane = format!(r#"ySplit="{header_rows}" topLeftCell="A{}""#, header_rows + 1);
            _ = write!(
                xml,
                r#"<sheetViews><sheetView workbookViewId="0"><pane {pane} activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>"#
            );
        }
        xml += "<cols>";
        for (number, width) in (1..).zip(widths) {
            _ = write!(xml, r#"<col min="{number}" max="{number}" width="{width}" customWidth="1"/>"#);
        }
        xml += "</cols><sheetData>";
        Ok(Self { archive, xml, letters, header_rows: *header_rows, row: (1, "1".into()), column: 0 })
    }

    pub fn finish(mut self) -> io::Result<()> {
        write!(self.archive, "{}</sheetData></worksheet>", self.xml)?;
        self.archive.finish()?;
        Ok(())
    }

    fn open_cell(&mut self, style: Style, is_tinted: bool, kind: &str) {
        let style = if self.row.0 <= self.header_rows { Style::Heading } else { style };
        self.xml.extend(["<c r=\"", &self.letters[self.column], &self.row.1, "\"", kind]);
        match 2 * style as u8 + u8::from(is_tinted) {
            0 => self.xml.push('>'),
            number => _ = write!(self.xml, r#" s="{number}">"#),
        }
    }

    fn number(&mut self, number: impl std::fmt::Debug, style: Style, is_tinted: bool, kind: &str) {
        self.open_cell(style, is_tinted, kind);
        _ = write!(self.xml, "<v>{number:?}</v></c>");
    }

    /// A cell of this kind is never a formula, whatever it starts with.
    fn text(&mut self, text: &str, is_tinted: bool) {
        self.open_cell(Style::Plain, is_tinted, r#" t="inlineStr""#);
        self.xml += r#"<is><t xml:space="preserve">"#;
        for (at, each) in text.char_indices() {
            match each {
                '&' => self.xml += "&amp;",
                '<' => self.xml += "&lt;",
                '>' => self.xml += "&gt;",
                '\r' => self.xml += "&#13;",
                // XML cannot hold these, so a workbook has an escape of its own, which must be escaped in turn.
                '\0'..='\x08' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
                    _ = write!(self.xml, "_x{:04X}_", each as u32)
                }
                '_' if is_escape(&text.as_bytes()[at..]) => self.xml += "_x005F_",
                _ => self.xml.push(each),
            }
        }
        self.xml += "</t></is></c>";
    }
}

impl Sheet for WorkbookWriter<'_> {
    fn add(&mut self, Entry { value, written, is_filled }: Entry) -> io::Result<()> {
        if self.column == 0 {
            self.xml.extend(["<row r=\"", &self.row.1, "\">"]);
        }
        let written = written.unwrap_or_default();
        match value {
            Value::Empty => {}
            Value::Text(text) => self.text(text, is_filled),
            Value::Flag(flag) => self.number(u8::from(flag), Style::Plain, is_filled, r#" t="b""#),
            Value::Whole(number) if number.unsigned_abs() > LARGEST_EXACT => self.text(&number.to_string(), is_filled),
            Value::Whole(number) => self.number(number, Style::Plain, is_filled, ""),
            Value::Float(number) if number.is_finite() => self.number(number, Style::Plain, is_filled, ""),
            Value::Float(_) => {}
            Value::Moment(moment) => match days(moment).filter(|_| !written.ends_with('Z')) {
                Some(days) if written.contains(':') => self.number(days, Style::Moment, is_filled, ""),
                Some(days) => self.number(days, Style::Date, is_filled, ""),
                None => self.text(written, is_filled),
            },
        }
        self.column += 1;
        if self.xml.len() >= CHUNK {
            self.archive.write_all(self.xml.as_bytes())?;
            self.xml.clear();
        }
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.xml += "</row>";
        (self.row, self.column) = ((self.row.0 + 1, (self.row.0 + 1).to_string()), 0);
        Ok(())
    }
}

/// None for what a spreadsheet's dates cannot hold: those before 1900, and parts of a millisecond.
fn days(moment: NaiveDateTime) -> Option<f64> {
    let days = (moment - DAY_ZERO.and_time(NaiveTime::MIN)).num_milliseconds() as f64 / 86_400_000.0;
    (days >= FIRST_DAY && moment.nanosecond().is_multiple_of(1_000_000)).then_some(days)
}

fn is_escape(text: &[u8]) -> bool {
    matches!(text.first_chunk::<7>(), Some([b'_', b'x', digits @ .., b'_']) if digits.iter().all(u8::is_ascii_hexdigit))
}
