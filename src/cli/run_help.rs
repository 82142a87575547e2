//! The help of `sssa run`: one screen for `-h`, and every flag for `--help`.

use clap::{Arg, Command};

use super::spelling::with_flags;

/// The flags that `-h` shows. Each text fits beside its flag on a terminal of 80 columns.
const USUAL: [(&str, &str); 19] = [
    ("file", "CSV, Excel, Parquet, NumPy, MATLAB and more; `-` is standard input"),
    ("output", "Write to .csv, .xlsx, .parquet, .json, ..."),
    ("include", "Add std, filled, outliers or confidence"),
    ("no_cluster", "Leave out the cluster column"),
    ("inspect", "Only show how the file is read"),
    ("quiet", "Print only warnings and errors"),
    ("n_clusters", "How many clusters. Default: estimated"),
    ("outliers", "Some values are badly wrong: find them"),
    ("time", "The column of times, for a series"),
    ("series", "The column that tells several series apart"),
    ("bounds", "Keep fills within ends, such as rain:0:"),
    ("round", "Give fills the decimals of their column"),
    ("censored", "Gaps there lie below a detection limit"),
    ("draws", "Add random completions; see --array draws"),
    ("ignore", "Leave these columns out, such as id,LFQ*"),
    ("categories", "Use and fill these text columns, or `auto`"),
    ("na", "More spellings of a gap, such as -999"),
    ("separator", "Such as ',' or ';' or tab"),
    ("sheet", "Which sheet of a workbook"),
];

const EXAMPLES: &str = "\
Examples:
  sssa run table.csv -o filled.csv
  sssa run table.csv -k 3 --ignore id --include std -o filled.xlsx
  sssa run survey.csv --categories auto --round --bounds '*:1:5' -o filled.csv
  sssa run log.csv --time date --series station --na -999 -o filled.parquet";

const EXIT_CODES: &str = "Exit codes: 0 done, 1 failed, 2 input or flags refused, 124 timed out, 130 interrupted.";

pub(super) fn describe(run: Command) -> Command {
    run.mut_args(describe_flag).after_help(EXAMPLES).after_long_help(format!("{EXAMPLES}\n\n{EXIT_CODES}"))
}

/// A parameter's text is written for the API, so other parameters in it become flags.
fn describe_flag(flag: Arg) -> Arg {
    let text = flag.get_long_help().or(flag.get_help()).map(ToString::to_string).unwrap_or_default();
    let flag = flag.long_help(with_flags(&text));
    match USUAL.iter().find(|(id, _)| flag.get_id() == id) {
        // Their long texts name the values.
        Some((_, short)) if flag.get_action().takes_values() => flag.help(short).hide_possible_values(true),
        Some((_, short)) => flag.help(short),
        None => flag.hide_short_help(true),
    }
}
