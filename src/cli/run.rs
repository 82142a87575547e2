//! `sssa run`: one job, from a file to a file, with no server.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use super::run_output::{OutputArgs, Outputs, store};
use super::run_report::{Watcher, describe_input, describe_outcome, say, warn};
use super::run_trust::describe_fills;
use super::spelling::{with_flags, with_flags_for};
use crate::codes::ErrorCode;
use crate::task::{self, Limits, MaskName, Params, RawParams, Refusal, SavedModel, Source, Task, Upload};
use crate::{machine, solver};

/// Larger piped input and results wait in a temporary file.
pub(super) const KEPT_IN_MEMORY: usize = 64 << 20;

#[derive(Debug, clap::Args)]
pub(crate) struct RunArgs {
    /// The data: CSV, TSV, .xlsx, Parquet, Arrow, JSON, .npy, .npz, .mat or raw floats, zipped or not. `-` is standard input
    file: PathBuf,

    #[command(flatten)]
    output: OutputArgs,

    /// A file of the data's shape, true where an entry is observed
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,

    /// A file of the data's shape, true where an entry is a gap
    #[arg(long, value_name = "FILE", conflicts_with = "mask")]
    missing: Option<PathBuf>,

    /// Print how the file is read, as JSON, and solve nothing
    #[arg(long, conflicts_with = "OutputArgs")]
    inspect: bool,

    /// How many threads to compute on. Default: one a core
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,

    #[command(flatten, next_help_heading = "Solving")]
    params: Params,
}

/// Why a run gave no result. Each has its own exit code.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    Refused(String),
    #[error("The solver ran past --timeout-seconds. Nothing was written.")]
    TimedOut,
    #[error("Interrupted. No file was left half written.")]
    Signalled(u8),
}

impl Failure {
    fn exit_code(&self) -> u8 {
        match self {
            Self::Failed(_) => 1,
            Self::Refused(_) => 2,
            Self::TimedOut => 124,
            Self::Signalled(signal) => 128 + signal,
        }
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        match refusal.code {
            _ if refusal.is_the_machines_fault() => Self::Failed(refusal.detail),
            // Only a field of the user's JSON can be one, so the remedy is a field's name too.
            ErrorCode::UnknownParameter => Self::Refused(refusal.detail),
            _ => Self::Refused(with_flags(&refusal.detail)),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Failed(format!("{error}."))
    }
}

pub(crate) fn run(args: RunArgs) -> ExitCode {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let ended = runtime.map_err(Failure::from).and_then(|runtime| {
        let ended = runtime.block_on(supervise(args));
        // An interrupted job is not waited for.
        runtime.shutdown_background();
        ended
    });
    ended.map_or_else(
        |failure| {
            say(&format!("error: {failure}"));
            failure.exit_code().into()
        },
        |()| ExitCode::SUCCESS,
    )
}

/// The job runs on a thread of its own, so that a signal is obeyed at once, whatever the job is waiting for.
async fn supervise(args: RunArgs) -> Result<(), Failure> {
    let signal = signalled()?;
    let inputs = [Some(&args.file), args.mask.as_ref(), args.missing.as_ref()].into_iter().flatten().cloned();
    let inputs: Vec<_> = inputs.chain(args.params.model.as_ref().map(PathBuf::from)).collect();
    let outputs = Arc::new(Outputs::plan(&args.output, &inputs)?);
    let watcher = Arc::new(Watcher::new(args.quiet || args.inspect));
    let job = tokio::task::spawn_blocking({
        let (outputs, watcher) = (outputs.clone(), watcher.clone());
        move || work(&args, &outputs, &watcher)
    });
    let ended = tokio::select! {
        ended = job => ended.unwrap_or_else(|_| Err(Failure::Failed("The job crashed. That is a bug in sssa.".into()))),
        signal = signal => Err(Failure::Signalled(signal)),
    };
    outputs.discard_unfinished();
    watcher.clear();
    ended
}

/// Starts to listen at once, and resolves to the signal's number.
#[cfg(unix)]
fn signalled() -> io::Result<impl Future<Output = u8>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => 2,
            _ = terminate.recv() => 15,
        }
    })
}

#[cfg(windows)]
fn signalled() -> io::Result<impl Future<Output = u8>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { interrupt.recv().await.map_or(2, |()| 2) })
}

fn work(args: &RunArgs, outputs: &Outputs, watcher: &Watcher) -> Result<(), Failure> {
    let task = admit(args)?;
    if args.inspect {
        let seen = serde_json::json!(task.inspection()?);
        return Ok(io::Write::write_all(&mut io::stdout(), format!("{seen:#}\n").as_bytes())?);
    }
    outputs.check(task.params(), task.input().format)?;
    let tell = |text: String| {
        if !args.quiet {
            say(&text);
        }
    };
    tell(describe_input(task.input(), &task.key_names()));
    let points = task.params().reading.points.unwrap_or_default();
    let early = task.warnings().to_vec();
    early.iter().for_each(warn);

    let threads = machine::threads(args.threads);
    let budget = machine::Budget::new(1, threads);
    let worker = budget.hire(threads)?.expect("a new budget has room");
    budget.deal_helpers()?;
    watcher.start(task.params());
    let outcome = worker.install(|| task.solve(watcher)).map_err(|error| match error {
        solver::Error::Stopped => Failure::TimedOut,
        solver::Error::Numerical(_) => Failure::Failed(with_flags(&error.to_string())),
        refused => Failure::Refused(with_flags(&refused.to_string())),
    })?;
    watcher.clear();
    tell(describe_outcome(outcome.summary(), outcome.counts()));
    outcome.warnings().iter().filter(|warning| !early.contains(warning)).for_each(warn);
    let summary = outcome.summary().clone();
    let mut stored = store(outcome)?;
    outputs.write(&mut stored, &summary, tell)?;
    if !args.quiet {
        say(&describe_fills(&summary, stored.column_reports()?, points));
    }
    Ok(())
}

fn admit(args: &RunArgs) -> Result<Task, Failure> {
    let limits = machine::limits();
    let masks = [(MaskName::Mask, &args.mask), (MaskName::Missing, &args.missing)];
    let mask = masks.into_iter().find_map(|(name, path)| Some(open(path.as_ref()?, &limits).map(|file| (name, file))));
    let upload = Upload {
        params: RawParams::try_from(&args.params)?,
        data: open(&args.file, &limits)?,
        mask: mask.transpose()?,
        scratch: Arc::new(tempfile::tempfile),
    };
    // Without the flag, a mask that a message names is one inside the file.
    let is_given = |name: &str| ["mask", "missing"].contains(&name) && (args.mask.is_some() || args.missing.is_some());
    let spelt = |refusal: Refusal| Refusal { detail: with_flags_for(&refusal.detail, is_given), ..refusal };
    let draft = task::read(upload, &limits).map_err(spelt)?;
    // A file's own `model` field must not make the program open another file.
    if draft.params().model != args.params.model {
        return Err(Failure::Refused(
            "The JSON names a `model`. Remove it, and give a saved model with --model.".into(),
        ));
    }
    let model = args.params.model.as_ref().map(|path| load_model(Path::new(path), &limits)).transpose()?;
    Ok(draft.admit(model.as_ref(), &limits).map_err(spelt)?)
}

fn open(path: &Path, limits: &Limits) -> Result<Box<dyn Source>, Failure> {
    let unreadable = |error| Failure::Refused(format!("Cannot read {}: {error}.", path.display()));
    let stream: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        match File::open(path).map_err(unreadable)? {
            file if path.is_file() => return Ok(Box::new(file)),
            pipe => Box::new(pipe),
        }
    };
    let mut spool = tempfile::spooled_tempfile(KEPT_IN_MEMORY);
    io::copy(&mut stream.take(limits.max_bytes.saturating_add(1)), &mut spool).map_err(unreadable)?;
    spool.rewind()?;
    Ok(Box::new(spool))
}

fn load_model(path: &Path, limits: &Limits) -> Result<SavedModel, Failure> {
    let named = |refusal: Refusal| Refusal { detail: format!("{}: {}", path.display(), refusal.detail), ..refusal };
    Ok(SavedModel::open(&mut open(path, limits)?, &limits.account).map_err(named)?)
}
