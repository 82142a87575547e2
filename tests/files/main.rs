//! `sssa run`, through the real program.
#![cfg(feature = "service")]

mod endings;
mod results;
mod same_as_service;
mod talk;

use std::fs;
use std::process::{Child, Command, Output};

use tempfile::TempDir;

const EXAMPLE: &str = include_str!("../../examples/three-groups.csv");

/// A folder that holds the example as `in.csv`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("in.csv", EXAMPLE);
        folder
    }

    fn write(&self, name: &str, content: &str) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn sssa(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sssa"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Runs `sssa run`, which must succeed, and returns its standard output and error.
    #[track_caller]
    fn run(&self, arguments: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.sssa(&format!("run {arguments}")).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(status.success(), "{arguments}: {stderr}");
        (stdout, stderr)
    }
}

/// A process that ends with its test, even one that fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}
