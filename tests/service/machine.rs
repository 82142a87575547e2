//! The machine's limits and libraries: control groups, threads and OpenBLAS.
#![cfg(target_os = "linux")]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::*;

/// A control group below this process's own. It is removed when it is dropped.
struct Group(PathBuf);

impl Group {
    fn below(parent: &Path, name: &str) -> Option<Self> {
        fs::create_dir(parent.join(name)).ok().map(|()| Self(parent.join(name)))
    }

    fn with_limit(bytes: u64) -> Option<Self> {
        let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
        let own = |tree| groups.lines().find_map(|line| Some(line.split_once(tree)?.1));
        let (parent, file) = match own(":memory:") {
            Some(own) => (format!("/sys/fs/cgroup/memory{own}"), "memory.limit_in_bytes"),
            None => (format!("/sys/fs/cgroup{}", own("0::")?), "memory.max"),
        };
        let group = Self::below(Path::new(&parent), &format!("sssa-test-{}", std::process::id()))?;
        let file = Some(group.0.join(file)).filter(|file| file.exists())?;
        fs::write(file, bytes.to_string()).ok().map(|()| group)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.0);
    }
}

#[test]
#[ignore = "needs the right to make a control group that limits memory"]
fn the_memory_limit_of_a_group_above_the_process_is_obeyed() {
    let slice = Group::with_limit(100 << 20).expect("this user may not make such a group");
    let service = Group::below(&slice.0, "service").unwrap();
    let site = Site::sqlite();
    // The second is a replica that only serves, and has the workers' limit.
    for flags in [&[][..], &["--role", "api", "--max-memory", "7GiB"]] {
        let mut join = Command::new("sh");
        join.args(["-c", r#"echo $$ > "$0/cgroup.procs" && exec "$@""#]).arg(&service.0);
        let server = Server::start(wrapped(join, &site.command(flags)), site.folder.clone());
        let inspect = |body| server.post("/v1/inspect").body(body);
        let detail = inspect(npy_header(100_000, 500)).problem(413, "too_much_memory");
        assert!(detail.contains("needs more than") && detail.contains("the limit is 104 MB"), "{detail}");
        // Its job would need far more than this replica has.
        inspect(npy(&matrix(2000, 400, 0))).reply(if flags.is_empty() { 413 } else { 200 });
    }
}

fn solver_threads(server: &Server) -> usize {
    let tasks = fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap().flatten();
    tasks.filter(|task| fs::read(task.path().join("comm")).is_ok_and(|name| name == b"sssa-solver\n")).count()
}

#[test]
fn jobs_share_one_budget_of_threads() {
    let server = Site::sqlite().start(&["--workers", "12", "--threads", "12", "--lease", "1h"]);
    let mut jobs = vec![server.start_endless()];
    until("a lone job has all that it may", || solver_threads(&server) == 12);
    jobs.extend((1..12).map(|_| server.start_endless()));
    let (threads, cores) = (solver_threads(&server), std::thread::available_parallelism().unwrap().get());
    assert!(threads <= 12 + 2 * cores.max(12), "{threads} threads");

    jobs.drain(..11).for_each(|job| drop(server.cancel(&job).reply(200)));
    until("the last job has taken over", || solver_threads(&server) == 12);
}

#[test]
#[ignore = "needs Debian's libopenblas0-openmp"]
fn an_openblas_with_openmp_starts_no_threads_of_its_own() {
    let folders = fs::read_dir("/usr/lib").unwrap().flatten().map(|folder| folder.path().join("openblas-openmp"));
    let library = folders.into_iter().find(|folder| folder.is_dir()).expect("libopenblas0-openmp is absent");
    // OpenMP then writes a line for each thread of the first team that it starts.
    let with_openmp = |mut command: Command| {
        command.env("LD_LIBRARY_PATH", &library).env("OMP_NUM_THREADS", "4");
        command.envs([
            ("OMP_DISPLAY_AFFINITY", "true"),
            ("OMP_AFFINITY_FORMAT", "a team"),
            ("OMP_DISPLAY_ENV", "true"),
        ]);
        command
    };
    let (site, data) = (Site::sqlite(), npy(&matrix(600, 100, 0)));
    let server = Server::start(with_openmp(site.command(&["--threads", "3"])), site.folder.clone());
    for _ in 0..2 {
        let job = id(&server.post("/v1/jobs?n_clusters=2").body(data.clone()).json_of(202));
        server.ended(&job, "succeeded");
        server.of(&job, "/overview").reply(200);
    }
    fs::write(site.folder.path().join("data.npy"), data).unwrap();
    let mut run = with_openmp(sssa());
    run.args(["run", "data.npy", "--threads", "3", "-o", "out.npz"]).current_dir(site.folder.path());
    let output = run.output().unwrap();
    assert!(output.status.success());
    for log in [server.log(), String::from_utf8(output.stderr).unwrap()] {
        assert!(log.contains("OPENMP DISPLAY ENVIRONMENT"), "OpenMP was not loaded");
        assert!(!log.lines().any(|line| line == "a team"));
    }
}
