//! A job on a thread of its own. Python waits for it in short spells, between which it sees Ctrl-C.

use std::collections::HashMap;
use std::io::{self, Cursor};
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyRuntimeError, PyTimeoutError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use serde::Deserialize;
use serde_json::json;

use crate::codes::ErrorCode;
use crate::machine::{self, Budget};
use crate::solver::{self, Iteration, Observer};
use crate::task::{
    self, ArrayFormat, ArrayName, Clustering, CoefficientFormat, Export, Include, MaskName, RawParams, Refusal,
    ResultFormat, SavedModel, Source, StoredResult, Upload,
};

/// A larger result waits in a temporary file.
const KEPT_IN_MEMORY: usize = 256 << 20;

struct Finished {
    /// The fields that the service's job has, its report and its iterations, as JSON.
    description: String,
    result: StoredResult,
}

enum Failure {
    Refused(Refusal),
    Stopped,
}

impl<E: Into<Refusal>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

#[derive(Default)]
struct State {
    fraction: f64,
    iterations: Vec<Iteration>,
    /// The upload and the model, until the job has a thread.
    waiting: Option<(Upload, Option<PyBackedBytes>)>,
    ending: Option<Result<Finished, Failure>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    ended: Condvar,
    is_cancelled: AtomicBool,
    deadline: OnceLock<Option<Instant>>,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, upload: Upload, model: Option<PyBackedBytes>) -> Result<Finished, Failure> {
        let limits = machine::limits();
        let model = model.map(|bytes| SavedModel::open(&mut &bytes[..], &limits.account)).transpose()?;
        let draft = task::read(upload, &limits)?;
        if self.should_stop() {
            return Err(Failure::Stopped);
        }
        let task = draft.admit(model.as_ref(), &limits)?;
        let input = task.input().clone();
        self.deadline.get_or_init(|| machine::deadline(task.params()));
        let outcome = task.solve(self).map_err(|error| match error {
            solver::Error::Stopped => Failure::Stopped,
            other => other.into(),
        })?;
        let mut result = outcome.spooled(tempfile::spooled_tempfile(KEPT_IN_MEMORY))?;
        let description = json!({
            "input": input,
            "summary": outcome.summary(),
            "warnings": outcome.warnings(),
            "report": result.report(&Clustering::of(outcome.summary()))?,
            "iterations": self.state().iterations,
        });
        Ok(Finished { description: description.to_string(), result })
    }
}

impl Observer for Shared {
    fn report(&self, iteration: Iteration) {
        self.state().iterations.push(iteration);
    }

    fn advance(&self, fraction: f64) {
        self.state().fraction = fraction;
    }

    fn should_stop(&self) -> bool {
        let is_late = || self.deadline.get().copied().flatten().is_some_and(|deadline| Instant::now() >= deadline);
        self.is_cancelled.load(Ordering::Relaxed) || is_late()
    }
}

/// The threads that a process's jobs share.
#[pyclass(frozen, module = "sssa._native")]
pub(super) struct Threads(Arc<Budget>);

#[pymethods]
impl Threads {
    #[new]
    fn new() -> Self {
        Self(Budget::new(usize::MAX, machine::cores().max(machine::threads(None))))
    }
}

#[pyclass(frozen, module = "sssa._native")]
pub(super) struct Job {
    shared: Arc<Shared>,
    budget: Arc<Budget>,
    most_threads: usize,
}

#[pymethods]
impl Job {
    /// `parts` are those of a multipart request: `data`, `params`, and perhaps `mask` or `missing`.
    #[new]
    fn new(
        mut parts: HashMap<String, PyBackedBytes>,
        model: Option<PyBackedBytes>,
        threads: &Threads,
        most_threads: Option<NonZeroUsize>,
    ) -> PyResult<Self> {
        let mut params = RawParams::default();
        parts.remove("params").map(|json| params.add_json(&json)).transpose()?;
        let source = |bytes| Box::new(Cursor::new(bytes)) as Box<dyn Source>;
        let data = parts.remove("data").map(source).ok_or_else(|| Refusal::data("There is no `data`."))?;
        let mask = parts.into_iter().find_map(|(name, bytes)| Some((MaskName::parse(&name)?, source(bytes))));
        let upload = Upload { data, mask, params, scratch: Arc::new(tempfile::tempfile) };
        let shared = Arc::new(Shared::default());
        shared.state().waiting = Some((upload, model));
        Ok(Self { shared, budget: threads.0.clone(), most_threads: machine::threads(most_threads) })
    }

    /// Whether the job has ended, after waiting for that for at most so long. It starts once there is a thread for it.
    fn wait(&self, python: Python, seconds: f64) -> PyResult<bool> {
        let patience = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        python.detach(|| {
            let mut state = self.shared.state();
            self.start(&mut state)?;
            // Without more helpers it runs on all the same.
            let _ = self.budget.deal_helpers();
            let waited = self.shared.ended.wait_timeout_while(state, patience, |state| state.ending.is_none());
            Ok(waited.unwrap_or_else(PoisonError::into_inner).0.ending.is_some())
        })
    }

    /// The share of the work that is done, and the latest iteration's phase.
    fn progress(&self) -> (f64, String) {
        let state = self.shared.state();
        (state.fraction, state.iterations.last().map(|last| last.phase.clone()).unwrap_or_default())
    }

    fn cancel(&self) {
        self.shared.is_cancelled.store(true, Ordering::Relaxed);
        let mut state = self.shared.state();
        if state.waiting.take().is_some() {
            state.ending = Some(Err(Failure::Stopped));
        }
    }

    fn describe(&self, python: Python) -> PyResult<String> {
        self.when_finished(python, |finished| Ok(finished.description.clone()))
    }

    /// An array as `npy`, the `table` or the `stacked` draws as Parquet, the `model`, or what [`coefficients`] takes
    /// under that name. None if there is none.
    fn export(&self, python: Python, name: &str) -> PyResult<Option<Vec<u8>>> {
        let export = match name {
            "model" => None,
            "table" => Some(Export::All(ResultFormat::Parquet, Include::NOTHING)),
            "stacked" => Some(Export::Array(ArrayName::Draws, ArrayFormat::Parquet)),
            "coefficients" => return self.when_finished(python, |finished| Ok(finished.result.only_coefficients()?)),
            _ => {
                let array =
                    ArrayName::deserialize(json!(name)).map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
                Some(Export::Array(array, ArrayFormat::Npy))
            }
        };
        self.when_finished(python, |Finished { result, .. }| {
            let mut bytes = Vec::new();
            let written = match export {
                Some(export) => result.check(&export).map(|()| result.export(&export, &mut bytes)),
                None => result.model().map(|model| model.write(&mut bytes)),
            };
            match written {
                Err(refusal) if matches!(refusal.code, ErrorCode::NoSuchArray | ErrorCode::NoModel) => Ok(None),
                written => Ok(written?.map(|()| Some(bytes))?),
            }
        })
    }
}

/// A job's coefficients as `npz`, from what it exports for them. The job need not be kept.
#[pyfunction]
pub(super) fn coefficients(python: Python, exported: PyBackedBytes) -> PyResult<Vec<u8>> {
    python.detach(|| {
        let (mut result, mut bytes) = (StoredResult::open(Box::new(Cursor::new(exported)))?, Vec::new());
        result.export(&Export::Coefficients(CoefficientFormat::Npz), &mut bytes)?;
        Ok(bytes)
    })
}

impl Job {
    fn start(&self, state: &mut State) -> io::Result<()> {
        if state.waiting.is_some()
            && let Some(worker) = self.budget.hire(self.most_threads)?
            && let Some((upload, model)) = state.waiting.take()
        {
            let (working, ending) = (self.shared.clone(), self.shared.clone());
            let crashed =
                |_| Err(Refusal::new(ErrorCode::InternalError, "The job crashed. That is a bug in sssa.").into());
            worker.spawn(
                move || working.work(upload, model),
                move |outcome| {
                    ending.state().ending = Some(outcome.unwrap_or_else(crashed));
                    ending.ended.notify_all();
                },
            );
        }
        Ok(())
    }

    fn when_finished<T: Send>(
        &self,
        python: Python,
        work: impl FnOnce(&mut Finished) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        python.detach(|| match &mut self.shared.state().ending {
            Some(Ok(finished)) => work(finished),
            Some(Err(Failure::Refused(refusal))) => Err(refusal.clone().into()),
            Some(Err(Failure::Stopped)) => Err(PyTimeoutError::new_err("The solver ran past `timeout_seconds`.")),
            None => Err(PyRuntimeError::new_err("The job has not ended.")),
        })
    }
}
