//! The `sssa` program: flags, logging, start and shutdown.

mod limits;
mod logging;
mod run;
mod run_help;
mod run_output;
mod run_report;
mod run_trust;
mod serve;
mod serve_flags;
mod spelling;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::api::{self, Key};

/// Fills the gaps in a matrix and clusters its rows.
#[derive(Parser)]
#[command(name = "sssa", version, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the HTTP service.
    Serve(Box<serve_flags::Flags>),
    /// Fill the gaps in a file and cluster its rows, with no server.
    Run(Box<run::RunArgs>),
    /// Make a bearer key for an owner, and the entry by which the service knows it.
    Key {
        /// Whose jobs the key gives access to.
        owner: String,
    },
    /// Print the service's OpenAPI document.
    Openapi,
}

/// Runs the program with the process's arguments.
pub fn main() -> ExitCode {
    let outcome = match parse().unwrap_or_else(|error| error.exit()).command {
        Command::Serve(flags) => serve::serve(*flags),
        Command::Run(args) => return run::run(*args),
        Command::Key { owner } => Key::generate(&owner).and_then(|(secret, entry)| {
            eprintln!("Give the key to its owner: it is stored nowhere. Add the entry to --keys or --keys-file.");
            print(&format!("key:   {secret}\nentry: {entry}\n"))
        }),
        Command::Openapi => print(api::openapi_yaml()),
    };
    outcome.map_or_else(
        |message| {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Other spellings are tried only when the arguments fail as typed, so they change no command that works.
fn parse() -> Result<Cli, clap::Error> {
    let (program, typed) =
        (Cli::command().mut_subcommand("run", run_help::describe), Vec::from_iter(std::env::args_os()));
    let read = |words: &[_]| program.clone().try_get_matches_from(words);
    Cli::from_arg_matches(&read(&typed).or_else(|_| read(&spelling::respelt(&typed, &program)))?)
}

/// `print!` would panic on a closed pipe.
fn print(text: &str) -> Result<(), String> {
    std::io::stdout().write_all(text.as_bytes()).map_err(|error| format!("could not print: {error}"))
}
