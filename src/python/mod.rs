//! `sssa._native`, the compiled half of the Python package. Like the service it takes an upload and gives exports, so
//! the Python half treats both alike.

mod job;
mod table;

use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use crate::codes::ErrorCode;
use crate::task::Refusal;

pyo3::import_exception!(sssa._errors, InputError);

impl From<Refusal> for PyErr {
    fn from(refusal: Refusal) -> Self {
        match refusal.code {
            _ if refusal.is_the_machines_fault() => PyOSError::new_err(refusal.detail),
            ErrorCode::NumericalFailure | ErrorCode::InternalError => PyRuntimeError::new_err(refusal.detail),
            code => InputError::new_err((refusal.detail, code.name())),
        }
    }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<job::Job>()?;
    module.add_class::<job::Threads>()?;
    module.add_function(wrap_pyfunction!(job::coefficients, module)?)?;
    module.add_function(wrap_pyfunction!(table::is_summary, module)?)?;
    module.add_function(wrap_pyfunction!(table::write_arrow, module)?)?;
    module.add_function(wrap_pyfunction!(table::read_words, module)?)
}
