//! The parameters that say how a file is to be read.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Format, Refusal, Result};

/// Whether each row or each column is a point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Points {
    /// Rows are points, and columns are features.
    #[default]
    Rows,
    /// Columns are points, as in the paper.
    Columns,
}

/// The width of raw floats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Dtype {
    /// Four bytes.
    F32,
    /// Eight bytes.
    #[default]
    F64,
}

/// The order of a matrix's entries in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Order {
    /// Row after row.
    #[default]
    C,
    /// Column after column.
    F,
}

/// What separates the cells of a text table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Separator {
    /// A comma.
    #[default]
    #[value(alias = ",")]
    Comma,
    /// A semicolon.
    #[value(alias = ";")]
    Semicolon,
    /// A tab.
    #[value(aliases = ["\t", "\\t"])]
    Tab,
    /// A vertical bar.
    #[value(alias = "|")]
    Pipe,
    /// A run of spaces.
    #[value(alias = " ")]
    Space,
}

impl Separator {
    pub fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Pipe => b'|',
            Self::Space => b' ',
        }
    }
}

/// The decimal mark of a table's numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Decimal {
    /// As in 1,234.5.
    #[default]
    #[value(alias = ".")]
    Point,
    /// As in 1.234,5.
    #[value(alias = ",")]
    Comma,
}

/// What the entries are that a sparse matrix does not store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Absent {
    /// They are missing.
    Gaps,
    /// They are 0, and only a stored NaN is missing.
    Zeros,
}

const SEPARATOR_HELP: &str = "What separates the cells of a text table: comma, semicolon, tab, pipe or space, or that \
    character itself. Default: told from the file";

/// How the data is to be read. Whatever is left out is told from the file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, clap::Args)]
#[command(next_help_heading = "Reading the file")]
pub(crate) struct ReadOptions {
    /// Whether each row or each column is a point. Results come back as sent. Default: `rows`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub points: Option<Points>,

    /// The table lists a matrix's entries, one on a line. These three columns have each one's row, column and value.
    /// A line with no value is an entry to fill.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "ROW,COLUMN,VALUE", value_delimiter = ',')]
    pub entries: Option<Vec<String>>,

    /// What the entries are that a sparse `.npz` or `.mat` file does not store.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub absent: Option<Absent>,

    /// Which array of an `.npz` or `.mat` file holds the data. Default: `data`, or the only matrix.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,

    /// Which sheet of an `.xlsx` file holds the data: its name, or its number from 1.
    /// Default: the only visible sheet that holds numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,

    /// Columns to leave out of the matrix: names, numbers from 1 or patterns such as `LFQ*`, separated by commas.
    /// Any list of columns takes such patterns.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub ignore: Option<Vec<String>>,

    /// Columns of words or codes that inform the fill and have their own gaps filled (`auto`): names, numbers from 1,
    /// or `auto` for the text and true/false columns that have a few repeated values. They never shape the clusters.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub categories: Option<Vec<String>>,

    /// Columns of quantities that would be taken for codes or text: names, or numbers from 1, separated by commas.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub numbers: Option<Vec<String>>,

    /// More spellings of a gap, such as `-999`, separated by commas. `COLUMN:CODE` holds in that column alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "WORDS", value_delimiter = ',', allow_hyphen_values = true)]
    pub na: Option<Vec<String>>,

    /// Whether a table starts with a header that names its columns. Default: told from the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub header: Option<bool>,

    /// How many lines stand above a table and its header. Default: told from the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<usize>,

    /// What separates the cells of a text table. Default: told from the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, aliases = ["sep", "delimiter"], value_name = "CHAR", help = SEPARATOR_HELP)]
    pub separator: Option<Separator>,

    /// The decimal mark of a table's numbers. Default: told from the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub decimal: Option<Decimal>,

    /// Whether dates such as 01/02/2024 in the column `time` have the day first. Default: told from the column.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub day_first: Option<bool>,

    /// The encoding of a text file, such as `windows-1251` or `shift_jis`. Default: what its
    /// byte-order mark says, else UTF-8, else the likeliest, with a warning.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,

    /// The rows and columns of a file of raw little-endian floats, as in `1000,64`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 2, max_items = 2)]
    #[arg(long, value_name = "ROWS,COLUMNS", value_delimiter = ',')]
    pub shape: Option<Vec<u64>>,

    /// The width of raw floats. Default: `f64`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub dtype: Option<Dtype>,

    /// The order of raw floats: `c` is row after row, `f` column after column. Default: `c`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub order: Option<Order>,
}

impl ReadOptions {
    /// Refuses an option that would have no effect, since its sender expects one.
    pub(super) fn check_for(&self, format: Format) -> Result<()> {
        const TABLES: &[Format] = &[Format::Csv, Format::Xlsx, Format::Json, Format::Parquet, Format::Arrow];
        let uses: [(&str, bool, &[Format]); 14] = [
            ("absent", self.absent.is_some(), &[Format::Npz, Format::Mat]),
            ("numbers", self.numbers.is_some(), TABLES),
            ("categories", self.categories.is_some(), TABLES),
            ("variable", self.variable.is_some(), &[Format::Npz, Format::Mat]),
            ("sheet", self.sheet.is_some(), &[Format::Xlsx]),
            ("header", self.header.is_some(), &[Format::Csv, Format::Xlsx, Format::Json]),
            ("skip_lines", self.skip_lines.is_some(), &[Format::Csv, Format::Xlsx]),
            ("separator", self.separator.is_some(), &[Format::Csv]),
            ("decimal", self.decimal.is_some(), TABLES),
            ("day_first", self.day_first.is_some(), TABLES),
            ("encoding", self.encoding.is_some(), &[Format::Csv, Format::Json]),
            ("shape", self.shape.is_some(), &[Format::Raw]),
            ("dtype", self.dtype.is_some(), &[Format::Raw]),
            ("order", self.order.is_some(), &[Format::Raw]),
        ];
        let Some((name, _, formats)) = uses.iter().find(|(_, given, formats)| *given && !formats.contains(&format))
        else {
            return Ok(());
        };
        let able = formats.iter().map(|each| each.name()).collect::<Vec<_>>().join(", ");
        let able = able.rsplit_once(", ").map_or(able.clone(), |(most, last)| format!("{most} or {last}"));
        Err(Refusal::parameter(format!("`{name}` is for {able} input, and this is {}. Leave it out.", format.name())))
    }
}
