"""What a study may expect of the file system that it lies on."""

from __future__ import annotations

import os

from moels._base.warning import warn

#: Those known to give all processes one shared memory map of a file, as a write-ahead log needs.
LOCAL = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "jfs", "reiserfs", "bcachefs"),
    *("tmpfs", "ramfs", "overlay", "apfs", "hfs", "ufs", "ffs", "ntfs", "ntfs3", "refs"),
}
#: Mount options under which a lock holds on one host only.
_HOST_LOCKS = ("localflock", "nolock", "nobrl", "local_lock=all", "local_lock=posix")


def is_local(path: str) -> bool:
    """Warns if the locks there do not reach other hosts."""
    import psutil

    mounts = [
        mount
        for mount in psutil.disk_partitions(all=True)
        if path.startswith(mount.mountpoint.rstrip(os.sep) + os.sep)
    ]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    if nearest is None or path.startswith("\\\\"):
        return False
    options = nearest.opts.split(",")
    if option := next((option for option in _HOST_LOCKS if option in options), None):
        warn(
            f"{nearest.mountpoint} is mounted with {option}, so locks hold on this host only: "
            f"do not write the study {path} from two hosts at once"
        )
    return nearest.fstype.lower() in LOCAL and "remote" not in options
