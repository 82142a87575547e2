//! Keeps what the service stores from the machine's other accounts.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rustix::fs::Mode;

const OTHERS: u32 = 0o077;
const STICKY: u32 = 0o1000;
const FILES: [&str; 6] = ["jobs.db", "jobs.db-wal", "jobs.db-shm", "reserve", "alive.lock", "starting.lock"];
const FOLDERS: [&str; 3] = ["blobs", "tmp", "lost+found"];

/// Closes whatever this process or SQLite creates from now on.
pub(super) fn close_new_files() {
    rustix::process::umask(Mode::from_raw_mode(OTHERS as _));
}

/// Closes our files in a data folder, and the folder too if it is ours alone. It may be `.` or `/tmp`.
pub(super) fn close_data_dir(folder: &Path) -> io::Result<()> {
    FILES.iter().try_for_each(|name| close(&folder.join(name)))?;
    let is_ours = |entry: fs::DirEntry| FILES.iter().chain(&FOLDERS).any(|name| entry.file_name() == *name);
    if fs::metadata(folder)?.permissions().mode() & STICKY == 0 && fs::read_dir(folder)?.flatten().all(is_ours) {
        // A link may lead to a folder that others use too.
        let inside = ["blobs", "tmp"].map(|name| folder.join(name)).into_iter().filter(|path| !path.is_symlink());
        for path in inside.chain([folder.to_owned()]) {
            // A volume's top folder often belongs to root. It shows only the names above, and those are closed.
            let _ = close(&path);
        }
    }
    Ok(())
}

/// Closes a folder of blobs. Fails if it is another account's, since neither could read what the other writes.
pub(super) fn close_blobs(folder: &Path) -> io::Result<()> {
    let entries = fs::read_dir(folder).map_err(|error| explained(folder, &error))?;
    if fs::metadata(folder)?.permissions().mode() & OTHERS != 0 {
        entries.flatten().try_for_each(|entry| close(&entry.path()))?;
    }
    close(folder)
}

/// What is absent counts as closed: another replica may just have removed it.
fn close(path: &Path) -> io::Result<()> {
    let closed = fs::metadata(path).and_then(|found| match found.permissions().mode() {
        mode if mode & OTHERS == 0 => Ok(()),
        mode => fs::set_permissions(path, Permissions::from_mode(mode & !OTHERS)),
    });
    match closed {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(explained(path, &error)),
        _ => Ok(()),
    }
}

fn explained(path: &Path, error: &io::Error) -> io::Error {
    let (path, user) = (path.display(), rustix::process::geteuid().as_raw());
    let remedy = format!("Run every replica as one user, who owns it. This one is user {user}");
    io::Error::new(error.kind(), format!("{path} cannot be made this user's alone: {error}. {remedy}"))
}
