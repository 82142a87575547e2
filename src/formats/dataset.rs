//! From what a file holds to the matrix that it means.

use std::borrow::Cow;
use std::collections::HashMap;

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::gap_codes::GapCodes;
use super::options::{Decimal, Separator};
use super::table::{self, Grid, Intent, Original, Purpose};
use super::{Keys, Layout, Limits, Mask, Points, ReadOptions, Refusal, Result};
use crate::codes::ErrorCode;
use crate::solver::{Censored, Warning};

/// The format of the data, as told from its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = InputFormat)]
pub(crate) enum Format {
    /// Rows or records in JSON.
    Json,
    /// A NumPy array.
    Npy,
    /// An archive of NumPy arrays.
    Npz,
    /// A MATLAB or Octave file.
    Mat,
    /// Raw floats.
    Raw,
    /// A text table, whatever its separator.
    Csv,
    /// An Excel workbook.
    Xlsx,
    /// A Parquet table.
    Parquet,
    /// An Arrow or Feather table, as a file or a stream.
    Arrow,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Npy => "npy",
            Self::Npz => "npz",
            Self::Mat => "mat",
            Self::Raw => "raw",
            Self::Csv => "csv",
            Self::Xlsx => "xlsx",
            Self::Parquet => "parquet",
            Self::Arrow => "arrow",
        }
    }

    /// People lay such a table out by hand, so it may have titles, notes and spacers.
    pub(super) fn is_laid_out(self) -> bool {
        matches!(self, Self::Csv | Self::Xlsx)
    }

    /// Its columns have types, and its floats are not kept as text.
    pub fn is_columnar(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow)
    }
}

/// What was decided while reading. What does not apply to the format is absent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Reading {
    /// The array that was read (`npz`, `mat`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// The sheet that was read (`xlsx`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    /// The file that was read from a zip archive.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The text's encoding (`csv`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// What separates the cells (`csv`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub separator: Option<Separator>,
    /// The decimal mark (`csv`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Decimal>,
    /// Whether the table has a header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// How many rows the header has, if it has several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_rows: Option<usize>,
    /// How many lines stand above the table (`csv`, `xlsx`).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_lines: Option<usize>,
}

pub(super) enum Content {
    /// In either memory order.
    Matrix(Array2<f64>),
    /// An array of one dimension, held as one row.
    Vector(Array2<f64>),
    /// Cells that the table rules have yet to read.
    Grid(Box<Grid>),
}

impl From<Grid> for Content {
    fn from(grid: Grid) -> Self {
        Self::Grid(Box::new(grid))
    }
}

impl Content {
    /// An array's, row after row.
    pub fn numbers(self) -> Result<Vec<f64>> {
        match self {
            Self::Matrix(values) | Self::Vector(values) => Ok(values.into_iter().collect()),
            Self::Grid(_) => Err(Refusal::damaged("it has a table in the place of an array")),
        }
    }
}

/// A parsed file. It is not yet interpreted, since JSON may bring parameters that bear on that.
pub(crate) struct Opened {
    pub(super) format: Format,
    pub(super) content: Content,
    pub(super) reading: Reading,
    pub(super) warnings: Vec<Warning>,
    mask: Option<Mask>,
    /// The parameters that stood beside the data.
    pub params: Vec<(String, serde_json::Value)>,
}

/// The user's matrix, with NaN in its gaps.
pub(crate) struct Dataset {
    pub format: Format,
    /// As sent, in either memory order.
    pub values: Array2<f64>,
    /// The gaps that were written with a limit, in order. Their points are the rows of `values`.
    pub censored: Vec<Censored>,
    /// The columns of categories, among all those sent.
    pub categories: Vec<usize>,
    pub layout: Layout,
    /// A table's cells below its header, as plain CSV. Empty for a bare matrix. A feature's cell is left empty where
    /// the matrix or the original has all that it would say.
    pub text: Vec<u8>,
    pub original: Original,
    pub reading: Reading,
    pub warnings: Vec<Warning>,
}

impl Opened {
    pub(super) fn new(format: Format, content: Content) -> Self {
        Self { format, content, reading: Reading::default(), warnings: Vec::new(), mask: None, params: Vec::new() }
    }

    pub fn add_mask(&mut self, mask: Mask) -> Result<()> {
        match self.mask.replace(mask) {
            None => Ok(()),
            Some(_) => {
                Err(Refusal::new(ErrorCode::InvalidMask, "There are two masks. Send `mask` or `missing`, once."))
            }
        }
    }

    /// The names in JSON records. None for other data, and beside a mask, which goes by position.
    pub fn fields(&self) -> Option<&[String]> {
        match &self.content {
            Content::Grid(grid) if grid.are_records && self.mask.is_none() => grid.names.as_deref(),
            _ => None,
        }
    }

    /// Gives records these fields, with gaps where they had none. Only those that are `numeric` can be features.
    pub fn set_fields(&mut self, names: Vec<String>, numeric: impl Fn(&str) -> bool, limits: &Limits) -> Result<()> {
        let Content::Grid(grid) = &mut self.content else { return Ok(()) };
        limits.check_cells(grid.len() as u64, names.len() as u64)?;
        if grid.names.as_ref() != Some(&names) {
            let places: HashMap<_, _> = grid.names.iter().flatten().map(|name| name.trim()).zip(0..).collect();
            let sources =
                Vec::from_iter(names.iter().map(|name| places.get(name.trim()).copied().unwrap_or(usize::MAX)));
            **grid = grid.rearranged(|row| sources.iter().map(move |&column| [row, column]))?;
        }
        grid.labels = (0..names.len()).filter(|&column| !numeric(names[column].trim())).collect();
        grid.names = Some(names);
        Ok(())
    }

    /// For a model, a lone vector is one point. It may respell the items of `na`.
    pub fn interpret(mut self, options: &mut ReadOptions, intent: &Intent, limits: &Limits) -> Result<Dataset> {
        let for_model = intent.purpose == Purpose::Model;
        options.check_for(self.format)?;
        if let (Content::Matrix(values), Some(_)) = (&self.content, &options.entries) {
            let names = (1..=values.ncols()).map(|number| number.to_string()).collect();
            self.content =
                Grid::of_numbers(names, values.rows().into_iter().map(|row| row.into_iter().copied()), limits)?.into();
        }
        if let Content::Grid(grid) = &self.content {
            table::join_split_codes(options, grid)?;
        }
        let (options, points) = (&*options, options.points.unwrap_or_default());
        let bare = |values: Array2<f64>| {
            // Leaving columns out copies the rest.
            limits.account.expect(if options.ignore.is_some() { 8 * values.len() as u64 } else { 0 })?;
            Dataset::bare(self.format, values, self.reading.clone(), options, &intent.keys)
        };
        let mut dataset = match self.content {
            Content::Grid(grid) => {
                let codes = GapCodes::of_any_column(options.na.as_deref());
                let rules = table::Rules::new(self.format, options, &codes, intent.clone());
                table::read(*grid, &rules, self.reading.clone(), limits)?
            }
            Content::Matrix(values) => bare(values)?,
            Content::Vector(values) if for_model && points == Points::Rows => bare(values)?,
            Content::Vector(values) if for_model => bare(values.reversed_axes())?,
            Content::Vector(values) => {
                return Err(Refusal::data(format!(
                    "The data is a flat list of {} numbers, which could be one point or one feature. \
                     Send a matrix, with one row a point.",
                    values.len()
                )));
            }
        };
        limits.check_features(dataset.layout.orient(dataset.layout.shape())[1])?;
        let gaps = GapCodes::new(options.na.as_deref(), &dataset.layout, &limits.account)?;
        // A table's reader has looked at its text too.
        if dataset.text.is_empty() && !for_model {
            dataset.warnings.extend(dataset.unmatched(&gaps));
        }
        dataset.mark_gaps(&gaps);
        if let Some(mask) = self.mask {
            mask.apply(&mut dataset)?;
        }
        dataset.warnings.splice(0..0, self.warnings);
        Ok(dataset)
    }
}

impl Dataset {
    fn bare(format: Format, values: Array2<f64>, reading: Reading, options: &ReadOptions, keys: &Keys) -> Result<Self> {
        let (rows, width) = values.dim();
        let mut layout = Layout { points: options.points.unwrap_or_default(), rows, width, ..Layout::default() };
        layout.ignore(options.ignore.as_deref().unwrap_or_default())?;
        layout.set_keys(keys, false)?;
        if options.categories.iter().flatten().any(|name| !name.trim().eq_ignore_ascii_case("auto")) {
            return Err(Refusal::parameter(
                "`categories` names columns of a table, and this is a bare matrix. Send CSV, or JSON records.",
            ));
        }
        let values = match layout.skipped.len() {
            0 => values,
            all if all == width => return Err(Refusal::parameter("`ignore` names every column. Leave some in.")),
            _ => values.select(Axis(1), &layout.used().collect::<Vec<_>>()),
        };
        let (censored, categories, text, original, warnings) = Default::default();
        Ok(Self { format, values, censored, categories, layout, text, original, reading, warnings })
    }

    /// Takes these of the sent columns out of the matrix.
    pub fn carry(&mut self, is_carried: impl Fn(usize) -> bool) -> Result<()> {
        let (out, kept): (Vec<_>, Vec<_>) = self.layout.used().enumerate().partition(|(_, column)| is_carried(*column));
        if !out.is_empty() {
            if self.format.is_columnar() {
                self.text = self.text_with(&out).map_err(Refusal::damaged)?;
            }
            let kept: Vec<_> = kept.into_iter().map(|(index, _)| index).collect();
            self.layout.skipped.extend(out.into_iter().map(|(_, column)| column));
            self.values = self.values.select(Axis(1), &kept);
            self.censored
                .retain_mut(|cell| kept.binary_search(&cell.feature).map(|place| cell.feature = place).is_ok());
        }
        Ok(())
    }

    /// The table's text with the floats of these columns spelt out. Each is given by its place in the matrix and as sent.
    fn text_with(&self, columns: &[(usize, usize)]) -> std::io::Result<Vec<u8>> {
        let mut reader = table::kept_rows(&self.text[..]);
        let mut writer = csv::Writer::from_writer(Vec::new());
        for (record, values) in reader.records().zip(self.values.rows()) {
            let record = record?;
            let mut cells: Vec<_> = record.iter().map(Cow::Borrowed).collect();
            for &(index, column) in columns.iter().filter(|(_, column)| record[*column].is_empty()) {
                cells[column] = table::spelt(values[index]).into();
            }
            writer.write_record(cells.iter().map(|cell| cell.as_bytes()))?;
        }
        writer.into_inner().map_err(|error| error.into_error())
    }

    fn unmatched(&self, gaps: &GapCodes) -> Option<Warning> {
        let places = self.layout.feature_places();
        let cell = |((row, column), value): (_, &f64)| (places[self.layout.orient([row, column])[1]], "", *value);
        gaps.unmatched(self.values.indexed_iter().map(cell))
    }

    /// Turns the numbers in `na` into gaps, and gives every gap the same bits.
    fn mark_gaps(&mut self, gaps: &GapCodes) {
        self.values
            .mapv_inplace(|value| if value.is_nan() || gaps.common.has_number(value) { f64::NAN } else { value });
        let (places, features) = (self.layout.feature_places(), Axis(self.layout.orient([0, 1])[1]));
        for (place, mut values) in places.iter().zip(self.values.axis_iter_mut(features)) {
            if let Some(codes) = gaps.by_place.get(place) {
                values.mapv_inplace(|value| if codes.has_number(value) { f64::NAN } else { value });
            }
        }
    }
}
