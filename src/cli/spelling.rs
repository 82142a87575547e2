//! Flags as people type them, and parameters as flags in what the command says.

use std::ffi::OsString;

use clap::Command;

use crate::task::is_parameter;

/// The arguments with `--n_clusters` as `--n-clusters`, and `--header false` as `--header=false`.
pub(super) fn respelt(typed: &[OsString], program: &Command) -> Vec<OsString> {
    let flags = program.get_subcommands().flat_map(Command::get_arguments);
    let switches: Vec<_> =
        flags.filter(|flag| flag.is_require_equals_set()).filter_map(|flag| flag.get_long()).collect();
    let (flags, files) = typed.split_at(typed.iter().position(|word| word == "--").unwrap_or(typed.len()));
    let (mut words, mut respelt) = (flags.iter().peekable(), Vec::new());
    while let Some(word) = words.next() {
        let Some(flag) = word.to_str().and_then(|word| word.strip_prefix("--")) else {
            respelt.push(word.clone());
            continue;
        };
        let (name, value) = flag.split_at(flag.find('=').unwrap_or(flag.len()));
        let name = name.replace('_', "-");
        let is_open = value.is_empty() && switches.contains(&name.as_str());
        let truth = words.next_if(|next| is_open && (*next == "true" || *next == "false"));
        let value = truth.map_or(value.to_owned(), |truth| format!("={}", truth.display()));
        respelt.push(format!("--{name}{value}").into());
    }
    respelt.extend_from_slice(files);
    respelt
}

/// A message with each parameter, which stands between backticks, as its flag.
pub(super) fn with_flags(message: &str) -> String {
    with_flags_for(message, is_parameter)
}

/// The user's own text, which stands between apostrophes, stays as it is.
pub(super) fn with_flags_for(message: &str, is_flag: impl Fn(&str) -> bool) -> String {
    let (mut text, mut rest) = (String::new(), message);
    while let Some(at) = rest.find(['`', '\'']) {
        text += &rest[..at];
        let (mark, after) = rest[at..].split_at(1);
        // An apostrophe inside or after a word quotes nothing.
        let opens = mark == "`" || !text.ends_with(char::is_alphanumeric);
        let closes = |&(end, _): &(usize, &str)| mark == "`" || !after[end + 1..].starts_with(char::is_alphanumeric);
        let Some((end, _)) = after.match_indices(mark).find(closes).filter(|_| opens) else {
            (text, rest) = (text + mark, after);
            continue;
        };
        let inner = &after[..end];
        let (name, value) = inner.split_once('=').map_or((inner, None), |(name, value)| (name, Some(value)));
        let flag = format!("--{}", name.replace('_', "-"));
        text += &match value {
            _ if mark != "`" || !is_flag(name) => format!("{mark}{inner}{mark}"),
            None | Some("true") => flag,
            Some("false") => format!("{flag}=false"),
            Some(value) => format!("{flag} {value}"),
        };
        rest = &after[end + 1..];
    }
    text + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_become_flags_and_nothing_else_changes() {
        for (message, expected) in [
            ("`n_clusters` is 9.", "--n-clusters is 9."),
            ("Set `ordered=true`, `header=false` or `na=-9,99`.", "Set --ordered, --header=false or --na -9,99."),
            ("The points' times: see `time`, the model's `std`.", "The points' times: see --time, the model's `std`."),
            ("Column 'it's `time`' isn't in `ignore`.", "Column 'it's `time`' isn't in --ignore."),
            ("Cell '`' is no gap: see `na`. ` é'", "Cell '`' is no gap: see --na. ` é'"),
        ] {
            assert_eq!(with_flags(message), expected);
        }
    }
}
