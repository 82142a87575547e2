//! Where `sssa run` writes. A file appears under its name whole, or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

use super::run::{Failure, KEPT_IN_MEMORY};
use crate::formats::Format;
use crate::solver::{Method, Summary};
use crate::task::{
    ArrayFormat, ArrayName, Clustering, CoefficientFormat, Export, Extra, Include, Outcome, Params, ResultFormat,
    StoredResult,
};

#[derive(Debug, clap::Args)]
pub(super) struct OutputArgs {
    /// Where to write the result: .csv, .tsv, .xlsx, .parquet, .json, .npz, .mat or .npy. Without --format, .gz after it compresses it.
    /// Another ending that the input has too, such as .trc, gives that file with only its gaps filled.
    /// `-` is standard output, which is also the default unless it is a terminal
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The result's format. Default: from the extension of --output, and csv on standard output
    #[arg(long)]
    format: Option<OutputFormat>,

    /// More columns for a csv, tsv, xlsx or parquet result, separated by commas: std (each fill's standard error),
    /// filled (whether a cell was), outliers (whether a value was judged wrong) and confidence (in the label)
    #[arg(long, value_name = "LIST", value_delimiter = ',', conflicts_with = "array")]
    include: Vec<Extra>,

    /// Leave the `cluster` column out of a csv, tsv, xlsx or parquet result
    #[arg(long, conflicts_with = "array")]
    no_cluster: bool,

    /// Write only this array, as csv, tsv, json or npy. Default for npy: completed. The draws are stacked
    /// under the input in csv, tsv and parquet, as mice reads them
    #[arg(long, value_name = "NAME")]
    array: Option<ArrayName>,

    /// Also write the sparse coefficients: .npz or .json
    #[arg(long, value_name = "FILE")]
    coefficients: Option<PathBuf>,

    /// Also write each column's gaps and error, and each cluster's size, rank, confidence and means, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// Also write what the job learnt, for --model (method auto)
    #[arg(long, value_name = "FILE")]
    save_model: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum OutputFormat {
    #[value(alias = "txt")]
    Csv,
    #[value(alias = "tab")]
    Tsv,
    #[value(alias = "excel")]
    Xlsx,
    #[value(alias = "pq")]
    Parquet,
    Json,
    Npz,
    Mat,
    Npy,
    Original,
}

impl OutputFormat {
    fn of(path: &Path) -> Option<Self> {
        clap::ValueEnum::from_str(path.extension()?.to_str()?, true).ok()
    }

    fn export(self, array: Option<ArrayName>, include: Include) -> Result<Export, Failure> {
        Ok(match (self, array) {
            (Self::Csv | Self::Tsv, None) => Export::All(ResultFormat::Csv, include),
            (Self::Xlsx, None) => Export::All(ResultFormat::Xlsx, include),
            (Self::Parquet, None) => Export::All(ResultFormat::Parquet, include),
            _ if include != Include::NOTHING => {
                return Err(Failure::Refused(
                    "--include and --no-cluster are for csv, tsv, xlsx and parquet. Leave them out.".into(),
                ));
            }
            (Self::Json, None) => Export::All(ResultFormat::Json, include),
            (Self::Npz, None) => Export::All(ResultFormat::Npz, include),
            (Self::Original, None) => Export::All(ResultFormat::Original, include),
            (Self::Mat, None) => Export::All(ResultFormat::Mat, include),
            (Self::Csv | Self::Tsv, Some(name)) => Export::Array(name, ArrayFormat::Csv),
            (Self::Json, Some(name)) => Export::Array(name, ArrayFormat::Json),
            (Self::Npy, name) => Export::Array(name.unwrap_or(ArrayName::Completed), ArrayFormat::Npy),
            (Self::Parquet, Some(name @ ArrayName::Draws)) => Export::Array(name, ArrayFormat::Parquet),
            (Self::Xlsx, Some(ArrayName::Draws)) => {
                return Err(Failure::Refused("Write the draws as csv, tsv, parquet, json or npy.".into()));
            }
            (Self::Xlsx | Self::Parquet | Self::Original, Some(_)) => {
                return Err(Failure::Refused("That format holds the table. Use --include, not --array.".into()));
            }
            (Self::Npz | Self::Mat, Some(_)) => {
                return Err(Failure::Refused("npz and mat hold every array. Leave out --array, or write npy.".into()));
            }
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Product {
    Export(Export),
    Report,
    Model,
}

pub(super) struct Outputs {
    wanted: Vec<(PathBuf, Product)>,
    with_tabs: bool,
    /// The output whose extension asks for gzip.
    zipped: Option<PathBuf>,
    unfinished: Mutex<Unfinished>,
}

/// The file being written, under a temporary name that is removed when this is dropped.
#[derive(Default)]
struct Unfinished {
    file: Option<TempPath>,
    is_discarded: bool,
}

/// In lower case, and without `.gz`.
fn ending(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_str()?.to_lowercase();
    Some(Path::new(name.strip_suffix(".gz").unwrap_or(&name)).extension()?.to_str()?.to_owned())
}

fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The path with its links followed, whether or not the file exists.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        let path = std::path::absolute(path)?;
        let (folder, name) = path.parent().zip(path.file_name()).ok_or(error)?;
        Ok(folder.canonicalize()?.join(name))
    })
}

/// A pipe or a device is written to, not replaced.
fn is_stream(path: &Path) -> bool {
    is_standard(path) || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A file beside `target`, with the permissions that `target` has or would get.
fn temporary(target: &Path) -> io::Result<tempfile::NamedTempFile> {
    if target.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let create = |path: &Path| File::create_new(path);
    let file = tempfile::Builder::new().prefix(".sssa-").make_in(target.parent().unwrap_or(target), create)?;
    if let Ok(old) = fs::metadata(target) {
        file.as_file().set_permissions(old.permissions())?;
    }
    Ok(file)
}

/// A result goes through its stored form, as in the service, so that both give the same bytes.
pub(super) fn store(outcome: Outcome) -> io::Result<StoredResult> {
    outcome.spooled(tempfile::spooled_tempfile(KEPT_IN_MEMORY))
}

impl Outputs {
    /// Finds what is wrong with the flags before any time is spent. The first of `inputs` is the data.
    pub fn plan(args: &OutputArgs, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let is_taken = args.report.as_deref().is_some_and(is_standard);
        let is_asked = args.format.is_some()
            || args.array.is_some()
            || !args.include.is_empty()
            || !(is_taken || io::stdout().is_terminal());
        let output = args.output.clone().or_else(|| is_asked.then(|| "-".into()));
        let (mut wanted, mut with_tabs) = (Vec::new(), false);
        let is_gzip = |path: &PathBuf| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
        let zipped = output.clone().filter(|path| is_gzip(path) && args.format.is_none() && !is_stream(path));
        if let Some(path) = output {
            let plain = zipped.as_ref().map_or(path.clone(), |path| path.with_extension(""));
            let is_inputs = ending(&path).is_some_and(|own| inputs.first().and_then(|data| ending(data)) == Some(own));
            let format = args.format.or(OutputFormat::of(&plain)).or(is_inputs.then_some(OutputFormat::Original));
            let format = format.or(is_stream(&path).then_some(OutputFormat::Csv));
            let format = format.ok_or_else(|| {
                let name = path.display();
                Failure::Refused(format!(
                    "End {name} in .csv, .tsv, .xlsx, .parquet, .json, .npz, .mat or .npy, or give --format."
                ))
            })?;
            with_tabs = format == OutputFormat::Tsv;
            let include = Include::from_iter(args.include.iter().copied()).with_cluster(!args.no_cluster);
            wanted.push((path, Product::Export(format.export(args.array, include)?)));
        }
        if let Some(path) = &args.coefficients {
            let format = match OutputFormat::of(path) {
                Some(OutputFormat::Npz) => CoefficientFormat::Npz,
                Some(OutputFormat::Json) => CoefficientFormat::Json,
                _ => return Err(Failure::Refused("The name after --coefficients must end in .npz or .json.".into())),
            };
            wanted.push((path.clone(), Product::Export(Export::Coefficients(format))));
        }
        wanted.extend(args.report.iter().map(|path| (path.clone(), Product::Report)));
        wanted.extend(args.save_model.iter().map(|path| (path.clone(), Product::Model)));

        if is_taken && wanted.iter().filter(|(path, _)| is_standard(path)).count() > 1 {
            return Err(Failure::Refused("The report takes standard output. Give the other outputs a file.".into()));
        }
        let mut taken: Vec<_> = inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        for (path, _) in wanted.iter().filter(|(path, _)| !is_stream(path)) {
            let refuse =
                |why: &dyn std::fmt::Display| Failure::Refused(format!("Cannot write {}: {why}.", path.display()));
            let target = resolved(path).map_err(|error| refuse(&error))?;
            if taken.contains(&target) {
                return Err(refuse(&"this run already reads or writes that file. Choose another name"));
            }
            temporary(&target).map_err(|error| refuse(&error))?;
            taken.push(target);
        }
        Ok(Self { wanted, with_tabs, zipped, unfinished: Mutex::default() })
    }

    /// Refuses what this job cannot give, before it is solved.
    pub fn check(&self, params: &Params, input: Format) -> Result<(), Failure> {
        let options = &params.options;
        let is_auto = options.method.unwrap_or_default() == Method::Auto;
        let is_fit = params.model.is_none();
        let has_outliers = !is_fit || options.outliers.unwrap_or(options.lambda_e.is_some());
        let lack = self.wanted.iter().find_map(|(_, product)| match product {
            Product::Model if !(is_auto && is_fit) => Some("--save-model needs method auto, and no --model.".into()),
            Product::Export(Export::All(ResultFormat::Original, _)) if input != Format::Csv => Some(format!(
                "Only a text table can be written back as it was, and this is {}. Write .csv, .xlsx or .parquet.",
                input.name()
            )),
            Product::Export(export) => {
                let flag = if matches!(export, Export::Array(..)) { "--array" } else { "--include" };
                let needs = [
                    (ArrayName::Std, is_auto, "std needs method auto"),
                    (ArrayName::Confidence, is_auto, "confidence needs method auto"),
                    (ArrayName::Outliers, has_outliers, "outliers needs --outliers"),
                    (ArrayName::Draws, options.draws > Some(0), "draws needs their number, such as --draws 20"),
                ];
                let unmet = needs.into_iter().find(|(array, is_met, _)| export.needs(*array) && !is_met);
                unmet.map(|(.., need)| format!("{flag} {need}."))
            }
            _ => None,
        });
        lack.map_or(Ok(()), |lack| Err(Failure::Refused(lack)))
    }

    pub fn write(&self, stored: &mut StoredResult, summary: &Summary, tell: impl Fn(String)) -> Result<(), Failure> {
        if self.wanted.is_empty() {
            tell("Nothing was saved. Add -o FILE to keep the result.".into());
            return Ok(());
        }
        if self.with_tabs {
            stored.separate_with_tabs();
        }
        let has_draws = |(_, product): &(PathBuf, Product)| match product {
            Product::Export(Export::All(format, _)) => {
                matches!(format, ResultFormat::Json | ResultFormat::Npz | ResultFormat::Mat)
            }
            Product::Export(export) => export.needs(ArrayName::Draws),
            _ => false,
        };
        if stored.draws() > 0 && !self.wanted.iter().any(has_draws) {
            tell("The draws are not saved. Add --array draws, or write .npz, .mat or .json.".into());
        }
        for (path, product) in &self.wanted {
            let written = match product {
                Product::Export(export) => {
                    stored.check(export)?;
                    self.deliver(path, |out| stored.export(export, out))
                }
                Product::Report => {
                    let report = serde_json::json!(stored.report(&Clustering::of(summary))?);
                    self.deliver(path, |out| out.write_all(format!("{report:#}\n").as_bytes()))
                }
                Product::Model => {
                    let model = stored.model()?;
                    self.deliver(path, |out| model.write(out))
                }
            };
            match written {
                Ok(()) if !is_stream(path) => tell(format!("Wrote {}.", path.display())),
                // A reader such as `head` has seen all that it wants.
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                    return Err(Failure::Failed(format!("Cannot write {}: {error}.", path.display())));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn deliver(&self, path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        if is_standard(path) {
            return write(&mut io::stdout()).and_then(|()| io::stdout().flush());
        }
        if is_stream(path) {
            return write(&mut File::options().write(true).open(path)?);
        }
        let target = resolved(path)?;
        let mut file = {
            let mut unfinished = self.unfinished();
            if unfinished.is_discarded {
                return Err(io::ErrorKind::Interrupted.into());
            }
            let (file, name) = temporary(&target)?.into_parts();
            unfinished.file = Some(name);
            file
        };
        if self.zipped.as_deref() == Some(path) {
            let mut encoder = GzEncoder::new(&mut file, Compression::default());
            write(&mut encoder)?;
            encoder.finish()?;
        } else {
            write(&mut file)?;
        }
        file.sync_all()?;
        let mut unfinished = self.unfinished();
        Ok(unfinished.file.take().ok_or(io::ErrorKind::Interrupted)?.persist(target)?)
    }

    fn unfinished(&self) -> MutexGuard<'_, Unfinished> {
        self.unfinished.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Removes the file being written, and lets no other begin.
    pub fn discard_unfinished(&self) {
        *self.unfinished() = Unfinished { file: None, is_discarded: true };
    }
}
