//! A stored result in the formats that users ask for, streamed in bounded memory.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, ZipWriter};

use super::draws::WholeDraws;
use super::export_table::write_parquet;
use super::outcome::Section;
use super::table::Table;
use super::{Extra, Include, Refusal, StoredResult};
use crate::codes::ErrorCode;
use crate::formats::binary::{Element, read_array};
use crate::formats::{mat, npy};

/// The format of a whole result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ResultFormat {
    /// An object with a field for each array.
    #[default]
    Json,
    /// For `numpy.load`.
    Npz,
    /// For `load` in MATLAB or Octave.
    Mat,
    /// The table as it was sent, with its gaps filled and a `cluster` column.
    Csv,
    /// That table as an Excel workbook, with the filled cells tinted.
    Xlsx,
    /// That table as Parquet.
    Parquet,
    /// A text table as it was sent, with its gaps filled and nothing added.
    Original,
}

impl ResultFormat {
    pub fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Xlsx | Self::Parquet)
    }
}

/// The format of one array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ArrayFormat {
    /// The bare rows.
    #[default]
    Json,
    /// For `numpy.load`.
    Npy,
    /// In the input's dialect, with a header if it had one. The draws are tables, stacked under the input, with the
    /// columns `.imp` (0 for the input) and `.id`, as mice's `as.mids` reads them.
    Csv,
    /// For the draws alone: those tables as Parquet.
    Parquet,
}

/// The format of the sparse coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CoefficientFormat {
    /// Compressed rows: `shape`, `indptr`, `indices` and `data`.
    #[default]
    Json,
    /// For `scipy.sparse.load_npz`.
    Npz,
}

/// One of a result's arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ArrayName {
    /// The observed entries as sent, with the gaps filled.
    Completed,
    /// Each point's cluster.
    Labels,
    /// The model's value for every entry.
    Denoised,
    /// The standard error of each filled entry.
    Std,
    /// True for each observed entry judged wrong.
    Outliers,
    /// The probability that each point's label is right.
    Confidence,
    /// Random completions, one after the other.
    Draws,
}

/// What to make of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Export {
    All(ResultFormat, Include),
    Array(ArrayName, ArrayFormat),
    Coefficients(CoefficientFormat),
}

impl Export {
    pub fn extension(&self) -> &'static str {
        match self {
            Self::All(ResultFormat::Json, _)
            | Self::Array(_, ArrayFormat::Json)
            | Self::Coefficients(CoefficientFormat::Json) => "json",
            Self::All(ResultFormat::Npz, _) | Self::Coefficients(CoefficientFormat::Npz) => "npz",
            Self::All(ResultFormat::Csv, _) | Self::Array(_, ArrayFormat::Csv) => "csv",
            Self::All(ResultFormat::Xlsx, _) => "xlsx",
            Self::All(ResultFormat::Parquet, _) | Self::Array(_, ArrayFormat::Parquet) => "parquet",
            Self::All(ResultFormat::Original, _) => "txt",
            Self::All(ResultFormat::Mat, _) => "mat",
            Self::Array(_, ArrayFormat::Npy) => "npy",
        }
    }

    /// Whether it holds this array, which not every result has.
    pub fn needs(&self, array: ArrayName) -> bool {
        match (*self, array) {
            (Self::Array(name, _), _) => name == array,
            (Self::All(_, include), ArrayName::Std) => include.has(Extra::Std),
            (Self::All(_, include), ArrayName::Outliers) => include.has(Extra::Outliers),
            (Self::All(_, include), ArrayName::Confidence) => include.has(Extra::Confidence),
            _ => false,
        }
    }

    pub fn content_type(&self) -> &'static str {
        match self.extension() {
            "json" => "application/json",
            "csv" => "text/csv",
            "txt" => "text/plain",
            "xlsx" => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
            "parquet" => "application/vnd.apache.parquet",
            "npz" => "application/x-npz",
            "npy" => "application/x-npy",
            _ => "application/x-matlab-data",
        }
    }
}

trait Values: Read + Seek {}

impl<T: Read + Seek> Values for T {}

/// A section, seen as an array.
pub(super) struct Array {
    name: &'static str,
    pub section: Section,
    pub element: Element,
    pub shape: Vec<usize>,
}

impl Array {
    fn bytes(&self) -> u64 {
        self.shape.iter().fold(self.element.size() as u64, |bytes, &length| bytes * length as u64)
    }
}

impl StoredResult {
    /// Says whether [`Self::export`] can do this, before anything is streamed. It may read the table's text.
    pub fn check(&self, export: &Export) -> Result<(), Refusal> {
        self.check_sections(export)?;
        match export {
            Export::All(ResultFormat::Xlsx, include) => self.workbook_table(*include).map(drop),
            Export::All(ResultFormat::Mat, _) => {
                let words = self.mat_category_lengths()?.iter().map(|(_, length)| length).sum::<u64>();
                if self.arrays().iter().map(Array::bytes).fold(words, u64::max) <= mat::LARGEST_ARRAY {
                    return Ok(());
                }
                let detail = "A .mat file holds arrays of up to 2 GB, and these are larger. Ask for npz.";
                Err(Refusal::new(ErrorCode::ResultTooLarge, detail))
            }
            _ => Ok(()),
        }
    }

    fn check_sections(&self, export: &Export) -> Result<(), Refusal> {
        let absent = |detail: &str| Err(Refusal::new(ErrorCode::NoSuchArray, detail));
        let lacks = |name: ArrayName| export.needs(name) && !self.has(self.array(name).section);
        match export {
            Export::All(format, include) if !format.is_table() && *include != Include::NOTHING => {
                Err(Refusal::parameter(
                    "`include` and `cluster` choose the columns of csv, xlsx or parquet. Leave them out for the other formats.",
                ))
            }
            _ if lacks(ArrayName::Std) => absent("This result has no `std`. Only method auto gives it."),
            _ if lacks(ArrayName::Confidence) => {
                absent("This result has no `confidence`. Only method auto gives it, and earlier releases did not.")
            }
            _ if lacks(ArrayName::Outliers) => {
                absent("This result has no array of outliers. Run the job with `outliers=true`.")
            }
            _ if lacks(ArrayName::Draws) => absent("This result has no draws. Run the job with `draws=20`."),
            Export::Array(name, ArrayFormat::Parquet) if *name != ArrayName::Draws => {
                Err(Refusal::parameter("Of the arrays, only the draws come as parquet. Ask for csv, json or npy."))
            }
            Export::Coefficients(_) if !self.has_coefficients() => {
                absent("This result has no coefficients: its method expressed no point by others. Use method sssa.")
            }
            Export::All(ResultFormat::Original, _) if !self.has(Section::Original) => Err(Refusal::parameter(
                "This job has no `original`: its input was no text table, or it is from before those were kept. Ask for csv, \
                 xlsx or parquet.",
            )),
            _ => Ok(()),
        }
    }

    pub fn export(&mut self, export: &Export, out: &mut dyn Write) -> io::Result<()> {
        let refused = |refusal| io::Error::new(io::ErrorKind::InvalidInput, refusal);
        self.check_sections(export).map_err(refused)?;
        let out = &mut BufWriter::with_capacity(1 << 16, out);
        match *export {
            Export::All(ResultFormat::Json, _) => self.write_json_result(&Map::new(), out),
            Export::All(ResultFormat::Npz, _) => {
                let mut archive = self.npz_of(&[], &self.arrays(), &mut *out)?;
                self.add_npz_categories(&mut archive)?;
                Ok(archive.finish().map(drop)?)
            }
            Export::All(ResultFormat::Original, _) => self.write_original(out),
            Export::All(ResultFormat::Mat, _) => self.write_mat(out),
            Export::All(ResultFormat::Csv, include) => self.write_csv(Table::new(self, include)?, out),
            Export::All(ResultFormat::Xlsx, include) => {
                self.write_workbook(&self.workbook_table(include).map_err(refused)?, out)
            }
            Export::All(ResultFormat::Parquet, include) => write_parquet(Table::new(self, include)?, out),
            Export::Array(name, ArrayFormat::Json) => self.write_json(&self.array(name), out),
            Export::Array(name, ArrayFormat::Npy) => self.write_npy(&self.array(name), out),
            Export::Array(ArrayName::Draws, ArrayFormat::Csv) => self.write_csv(Table::of_draws(self)?, out),
            Export::Array(_, ArrayFormat::Parquet) => write_parquet(Table::of_draws(self)?, out),
            Export::Array(name, ArrayFormat::Csv) => self.write_array_csv(&self.array(name), out),
            Export::Coefficients(format) => self.with_coefficients(|result| result.write_coefficients(format, out)),
        }?;
        out.flush()
    }

    fn write_coefficients(&self, format: CoefficientFormat, out: &mut impl Write) -> io::Result<()> {
        let points = self.points();
        if matches!(format, CoefficientFormat::Json) {
            write!(out, "{{\"shape\":[{points},{points}],")?;
            return self.close_json_object(&self.coefficients(), out);
        }
        let format = [npy::header("|S3", &[]), b"csr".to_vec()].concat();
        let shape = [npy::header("<i8", &[2]), (points as u64).to_le_bytes().repeat(2)].concat();
        Ok(self
            .npz_of(&[("format.npy", format), ("shape.npy", shape)], &self.coefficients(), out)?
            .finish()
            .map(drop)?)
    }

    /// All the arrays, after these other fields.
    pub(super) fn write_json_result(&self, fields: &Map<String, Value>, out: &mut impl Write) -> io::Result<()> {
        let names = self.layout.column_names().map(Value::from);
        out.write_all(b"{")?;
        for (name, value) in
            fields.iter().map(|(name, value)| (&**name, value)).chain(names.iter().map(|all| ("columns", all)))
        {
            write!(out, "\"{name}\":{value},")?;
        }
        self.write_json_categories(out)?;
        self.close_json_object(&self.arrays(), out)
    }

    fn array(&self, name: ArrayName) -> Array {
        let matrix = |name, section, element| Array { name, section, element, shape: self.layout.shape().to_vec() };
        match name {
            ArrayName::Completed => matrix("completed", Section::Completed, Element::F64),
            ArrayName::Labels => self.vector("labels", Section::Labels, Element::I64),
            ArrayName::Denoised => matrix("denoised", Section::Denoised, Element::F64),
            ArrayName::Std => matrix("std", Section::Std, Element::F64),
            ArrayName::Outliers => matrix("outliers", Section::Outliers, Element::Bool),
            ArrayName::Confidence => self.vector("confidence", Section::Confidence, Element::F64),
            ArrayName::Draws => Array {
                shape: [&[self.draws()][..], &self.layout.shape()].concat(),
                ..matrix("draws", Section::Draws, Element::F64)
            },
        }
    }

    /// An array's values, row after row.
    fn values(&self, array: &Array) -> io::Result<BufReader<Box<dyn Values + '_>>> {
        Ok(BufReader::with_capacity(
            array.bytes().min(1 << 13) as usize,
            match array.section {
                Section::Draws => Box::new(WholeDraws::new(self)?),
                section => Box::new(self.reader(section)),
            },
        ))
    }

    fn vector(&self, name: &'static str, section: Section, element: Element) -> Array {
        Array { name, section, element, shape: vec![self.length(section) as usize / element.size()] }
    }

    fn arrays(&self) -> Vec<Array> {
        let names = <ArrayName as clap::ValueEnum>::value_variants();
        names.iter().map(|name| self.array(*name)).filter(|array| self.has(array.section)).collect()
    }

    fn coefficients(&self) -> [Array; 3] {
        [
            self.vector("indptr", Section::Indptr, Element::I64),
            self.vector("indices", Section::Indices, Element::I32),
            self.vector("data", Section::Coefficients, Element::F64),
        ]
    }

    /// Writes the arrays as an open object's last fields.
    fn close_json_object(&self, arrays: &[Array], out: &mut impl Write) -> io::Result<()> {
        separated(out, arrays.len(), |out, index| {
            write!(out, "\"{}\":", arrays[index].name)?;
            self.write_json(&arrays[index], out)
        })?;
        out.write_all(b"}")
    }

    fn write_json<W: Write>(&self, array: &Array, out: &mut W) -> io::Result<()> {
        write_nested(&mut self.values(array)?, array.element, &array.shape, out)
    }

    fn write_npy(&self, array: &Array, out: &mut impl Write) -> io::Result<()> {
        let descr = match array.element {
            Element::Bool => "|b1",
            Element::I32 => "<i4",
            Element::I64 => "<i8",
            _ => "<f8",
        };
        out.write_all(&npy::header(descr, &array.shape))?;
        io::copy(&mut self.values(array)?, out).map(drop)
    }

    /// An archive that is still open. Floats hardly compress, so the entries are stored as they are.
    fn npz_of<W: Write>(
        &self,
        files: &[(&str, Vec<u8>)],
        arrays: &[Array],
        out: W,
    ) -> io::Result<ZipWriter<StreamWriter<W>>> {
        let mut archive = ZipWriter::new_stream(out);
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        for (name, bytes) in files {
            archive.start_file(name, stored)?;
            archive.write_all(bytes)?;
        }
        for array in arrays {
            archive.start_file(format!("{}.npy", array.name), stored.large_file(array.bytes() >= 1 << 31))?;
            self.write_npy(array, &mut archive)?;
        }
        Ok(archive)
    }

    fn write_mat(&self, out: &mut impl Write) -> io::Result<()> {
        mat::write_header(out)?;
        self.arrays().iter().try_for_each(|array| {
            // Loaded into a workspace, `std` would hide MATLAB's function, but it keeps one name in every format.
            mat::write_array(out, array.name, array.element, &array.shape, &mut self.values(array)?)
        })?;
        self.write_mat_categories(out)
    }
}

fn write_nested<W: Write>(reader: &mut impl Read, element: Element, shape: &[usize], out: &mut W) -> io::Result<()> {
    match shape.split_first() {
        Some((&count, inner)) => json_list(out, count, |out, _| write_nested(reader, element, inner, out)),
        None => write_next(reader, element, out),
    }
}

/// Writes a section's next value as JSON does: the shortest digits that give it back, and null for NaN.
fn write_next(reader: &mut impl Read, element: Element, out: &mut impl Write) -> io::Result<()> {
    Ok(match element {
        Element::Bool => serde_json::to_writer(out, &(read_array(reader)? != [0])),
        Element::I32 => serde_json::to_writer(out, &i32::from_le_bytes(read_array(reader)?)),
        Element::I64 => serde_json::to_writer(out, &i64::from_le_bytes(read_array(reader)?)),
        _ => serde_json::to_writer(out, &f64::from_le_bytes(read_array(reader)?)),
    }?)
}

fn separated<W: Write>(
    out: &mut W,
    count: usize,
    mut item: impl FnMut(&mut W, usize) -> io::Result<()>,
) -> io::Result<()> {
    (0..count).try_for_each(|index| {
        if index > 0 {
            out.write_all(b",")?;
        }
        item(out, index)
    })
}

fn json_list<W: Write>(out: &mut W, count: usize, item: impl FnMut(&mut W, usize) -> io::Result<()>) -> io::Result<()> {
    out.write_all(b"[")?;
    separated(out, count, item)?;
    out.write_all(b"]")
}
