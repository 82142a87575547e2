//! Keeps OpenBLAS to one thread in each call. The solver parallelises above it, and its own threads would also make
//! sums depend on their number.

use std::ffi::{CStr, c_char, c_int};
use std::sync::{LazyLock, Once};

/// What `openblas_get_parallel` says of a build with OpenMP.
const OPENMP: c_int = 2;
/// OpenBLAS has twice as many buffers as the threads that it was built for, and never fewer than this.
const FEWEST_BUFFERS: usize = 50;

type SetThreads = extern "C" fn(c_int);

// The crate `sssa` chooses how OpenBLAS is linked, but this one's tests run without it.
#[cfg_attr(all(test, target_os = "linux"), link(name = "openblas"))]
unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: c_int);
    safe fn openblas_get_parallel() -> c_int;
    safe fn openblas_get_config() -> *const c_char;
}

/// Must come before this thread's first call to BLAS.
pub fn prepare_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| openblas_set_num_threads(1));
    // A build with OpenMP overrides that in each call with OpenMP's count, of which each thread has its own.
    if let Some(set_threads) = *OMP_SET_NUM_THREADS {
        set_threads(1);
    }
}

/// For a caller's own pool, whose threads are running already.
pub fn prepare_current_pool() {
    prepare_thread();
    if OMP_SET_NUM_THREADS.is_some() {
        // A thread runs this before it takes other work. Waiting for it could block on a thread that waits for us.
        rayon::spawn_broadcast(|_| prepare_thread());
    }
}

/// Looked up at run time, since only some builds of OpenBLAS load OpenMP.
static OMP_SET_NUM_THREADS: LazyLock<Option<SetThreads>> = LazyLock::new(|| {
    #[cfg(unix)]
    if openblas_get_parallel() == OPENMP {
        // SAFETY: the name is terminated.
        let address = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"omp_set_num_threads".as_ptr()) };
        // SAFETY: OpenMP gives the function this type, and a null address becomes None.
        return unsafe { std::mem::transmute::<*mut libc::c_void, Option<SetThreads>>(address) };
    }
    None
});

/// How many threads may call OpenBLAS at once. Each takes a buffer, and its own idle threads hold up to half.
pub fn most_threads() -> usize {
    static MOST: LazyLock<usize> = LazyLock::new(|| {
        // SAFETY: it is a static, terminated string, which only this call writes.
        let config = unsafe { CStr::from_ptr(openblas_get_config()) }.to_string_lossy();
        let built_for = config.split(' ').find_map(|word| word.strip_prefix("MAX_THREADS=")?.parse().ok());
        built_for.map_or(FEWEST_BUFFERS, |threads: usize| threads.max(FEWEST_BUFFERS / 2))
    });
    *MOST
}
