//! The memory limit that Linux's control groups put on this process.
//!
//! It may stand on the process's own group or on any above it. Only in a container with a cgroup namespace of its
//! own is that the root of the tree. The standard library reads the limit on cores likewise.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

pub(super) fn memory_limit() -> Option<u64> {
    lowest_limit(&read_to_string("/proc/self/cgroup").ok()?, &read_to_string("/proc/self/mountinfo").ok()?)
}

/// Both texts are as `/proc` gives them.
fn lowest_limit(groups: &str, mounts: &str) -> Option<u64> {
    mounts.lines().filter_map(Hierarchy::parse).filter_map(|hierarchy| hierarchy.lowest_limit(groups)).min()
}

/// A mounted tree of groups that can limit memory.
struct Hierarchy {
    is_version_2: bool,
    /// The group that the mount shows at its top.
    top: PathBuf,
    folder: PathBuf,
}

impl Hierarchy {
    fn parse(mount: &str) -> Option<Self> {
        let (place, file_system) = mount.split_once(" - ")?;
        let is_version_2 = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options] if has_memory(options) => false,
            _ => return None,
        };
        // systemd's names have backslashes, which this file escapes.
        let mut paths = place.split(' ').skip(3).map(|path| path.replace(r"\040", " ").replace(r"\134", r"\").into());
        Some(Self { is_version_2, top: paths.next()?, folder: paths.next()? })
    }

    fn lowest_limit(&self, groups: &str) -> Option<u64> {
        let own = groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let is_this_tree = if self.is_version_2 { controllers.is_empty() } else { has_memory(controllers) };
            is_this_tree.then_some(Path::new(group))
        })?;
        // Past `memory.high` a process is not killed, but with no swap it all but stops.
        let files: &[_] = if self.is_version_2 { &["memory.max", "memory.high"] } else { &["memory.limit_in_bytes"] };
        // A group with no limit has `max` there, or no such file.
        let limit = |file: PathBuf| read_to_string(file).ok()?.trim().parse().ok();
        let groups = own.strip_prefix(&self.top).unwrap_or(Path::new("")).ancestors();
        groups
            .flat_map(|group| files.iter().map(move |file| self.folder.join(group).join(file)))
            .filter_map(limit)
            .min()
    }
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With `files` in a tree that is mounted as `file_system`, from the group `top` down.
    fn limit(groups: &str, top: &str, file_system: &str, files: &[(&str, &str)]) -> Option<u64> {
        let folder = tempfile::tempdir().unwrap();
        for (path, content) in files {
            let path = folder.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{content}\n")).unwrap();
        }
        let root = "25 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw";
        lowest_limit(
            groups,
            &format!("{root}\n35 25 0:30 {top} {} rw shared:9 - {file_system}", folder.path().display()),
        )
    }

    #[test]
    fn version_2_takes_the_lowest_from_the_own_group_up() {
        let of = |files| limit("0::/system.slice/sssa.service\n", "/", "cgroup2 cgroup2 rw,nsdelegate", files);
        let (own, slice) = ("system.slice/sssa.service/memory.max", "system.slice/memory.max");
        let trees =
            [[(own, "100"), (slice, "max")], [(own, "300"), (slice, "200")], [(own, "max"), ("x/memory.max", "5")]];
        assert_eq!(trees.each_ref().map(|files| of(files)), [Some(100), Some(200), None]);
        assert_eq!(limit("0::/\n", "/", "cgroup2 cgroup rw", &[("memory.max", "400")]), Some(400));
        let high = "system.slice/memory.high";
        let trees = [[(own, "300"), (high, "200")], [(own, "max"), (high, "500")], [(own, "300"), (high, "max")]];
        assert_eq!(
            trees.each_ref().map(|files| limit("0::/system.slice/sssa.service\n", "/", "cgroup2 cgroup2 rw", files)),
            [Some(200), Some(500), Some(300)]
        );
    }

    #[test]
    fn version_1_may_be_mounted_from_the_containers_group_down() {
        let groups = "5:cpu,cpuacct:/other\n4:memory:/machine/a\\x2db/job\n0::/\n";
        let files = [("memory.limit_in_bytes", "500"), ("job/memory.limit_in_bytes", "400")];
        assert_eq!(limit(groups, r"/machine/a\134x2db", "cgroup cgroup rw,memory", &files), Some(400));
        assert_eq!(limit(groups, r"/machine/a\134x2db", "cgroup cgroup rw,cpu", &files), None);
    }
}
