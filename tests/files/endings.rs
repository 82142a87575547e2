//! A run that does not succeed says why, has its own exit code, and leaves the files as they were.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::{EXAMPLE, Folder, Running};

const ENDLESS: &str = "in.csv -o out.csv --method sssa --tolerance 0 --max-iterations 1000000";

fn with_old_result() -> Folder {
    let folder = Folder::new();
    folder.write("out.csv", "old");
    folder
}

fn assert_untouched(folder: &Folder) {
    assert_eq!(folder.names(), ["in.csv", "out.csv"]);
    assert_eq!([folder.read("in.csv"), folder.read("out.csv")], [EXAMPLE.as_bytes(), b"old"]);
}

#[test]
fn refusals_and_timeouts_have_their_codes() {
    let folder = with_old_result();
    for (arguments, code, words) in [
        ("absent.csv -o out.csv", 2, "Cannot read absent.csv"),
        (". -o out.csv", 2, "Cannot read ."),
        ("in.csv -o out.csv --n-clusters 151", 2, "--n-clusters is 151"),
        ("in.csv -o out.csv --tolerance nan", 2, "--tolerance is"),
        ("in.csv -o out.csv --n-cluster 3", 2, "--n-clusters"),
        ("in.csv -o out.csv --ignore sensor1", 2, "Did you mean 'sensor_1'?"),
        ("in.csv -o out.csv --mask in.csv", 2, "--mask"),
        ("in.csv -o out.docx", 2, "--format"),
        ("in.csv --report - --array labels", 2, "Give the other outputs a file"),
        ("in.csv -o ./in.csv", 2, "Choose another name"),
        ("in.csv -o nowhere/out.csv", 2, "Cannot write nowhere/out.csv"),
        ("in.csv -o out.csv --method tsc --save-model m", 2, "method auto"),
        ("in.csv --model in.csv", 2, "not a stored model"),
        (&format!("{ENDLESS} --timeout-seconds 0.05"), 124, "--timeout-seconds"),
    ] {
        let output = folder.sssa(&format!("run {arguments}")).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && stderr.contains(words),
            "{arguments}: {}, {stderr}",
            output.status
        );
        assert_untouched(&folder);
    }
}

#[cfg(unix)]
#[test]
fn a_signal_stops_the_run() {
    for (signal, code) in [("INT", 130), ("TERM", 143)] {
        let folder = with_old_result();
        let mut run = Running(folder.sssa(&format!("run {ENDLESS}")).stderr(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(run.0.stderr.take().unwrap()).lines();
        assert!(lines.next().unwrap().unwrap().starts_with("Read 150 points"));
        assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {}", run.0.id())]).status().unwrap().success());
        assert_eq!(run.0.wait().unwrap().code(), Some(code));
        assert_untouched(&folder);
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_halfway_leaves_the_old_file() {
    let folder = with_old_result();
    let limited = "trap '' XFSZ; ulimit -f 4; exec \"$0\" run in.csv --method tsc -o out.csv";
    let mut shell = Command::new("sh");
    let output = shell.args(["-c", limited, env!("CARGO_BIN_EXE_sssa")]).current_dir(folder.0.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("Cannot write out.csv"));
    assert_untouched(&folder);
}
