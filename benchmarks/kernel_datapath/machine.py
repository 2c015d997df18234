"""Debian's own kernel under QEMU, with no network, running one command on this machine's programs."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "f2arm-kernel")
CHECKOUT = Path(__file__).resolve().parents[2]
MODULES = [
    *("virtio_pci", "9pnet_virtio", "9p", "crc32c_generic", "veth", "openvswitch"),
    *("sch_htb", "sch_fq_codel", "sch_netem", "sch_ingress", "cls_u32", "tcp_bbr", "tcp_diag"),
]
SHARE = "-t 9p -o trans=virtio,version=9p2000.L,msize=512000"
INIT = """#!/busybox sh
set -e
/busybox mkdir -p /tools /proc /sys /dev /tmp /run /etc
/busybox --install -s /tools
export PATH=/usr/sbin:/usr/bin:/tools HOME=/tmp PYTHONDONTWRITEBYTECODE=1
trap 'sync; /busybox poweroff -f' EXIT
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module 2>/dev/null || true; done  # some are for other processors
for folder in bin sbin lib lib64; do ln -s usr/$folder /$folder; done
{mounts}
cd {checkout}
{command}
"""


def kernel():
    """The folder of the unpacked kernel, which is fetched once."""
    folder = CACHE / "kernel"
    if not folder.exists():
        fetching = CACHE / "fetching"
        shutil.rmtree(fetching, ignore_errors=True)
        fetching.mkdir(parents=True)
        listing = subprocess.check_output(["apt-cache", "depends", "linux-image-amd64"], text=True)
        package = next(line.split()[-1] for line in listing.splitlines() if "Depends: linux-image" in line)
        subprocess.run(
            ["apt-get", "download", "-qq", "-o", "APT::Sandbox::User=root", package], cwd=fetching, check=True
        )
        subprocess.run(["dpkg", "-x", *fetching.glob("*.deb"), fetching / "kernel"], check=True)
        modules = next(fetching.glob("kernel/**/modules.builtin")).parent
        subprocess.run(["/sbin/depmod", "-b", modules.parents[2], modules.name], check=True)
        (fetching / "kernel").rename(folder)
        shutil.rmtree(fetching)
    return folder


def module_files(folder):
    """Each after those that it needs."""
    modules = next(folder.glob("**/modules.builtin")).parent
    command = ["/sbin/modprobe", "-d", modules.parents[2], "-S", modules.name, "--show-depends", "--all", *MODULES]
    lines = subprocess.check_output(command, text=True).splitlines()
    return list(dict.fromkeys(Path(line.split()[1]) for line in lines if line.startswith("insmod")))


def write_initramfs(root, init):
    (root / "modules").mkdir(parents=True)
    for number, file in enumerate(module_files(kernel())):
        shutil.copy(file, root / "modules" / f"{number:02}-{file.name}")
    shutil.copy(shutil.which("busybox"), root / "busybox")
    (root / "init").write_text(init)
    (root / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    image = root.with_suffix(".cpio")
    subprocess.run(["cpio", "--quiet", "-o", "-H", "newc", "-O", image], input=names.encode(), cwd=root, check=True)
    return image


def run(command, folder, seconds, *, own_clock=False):
    """The guest reads /usr, Python and the checkout, and may write only in `folder`. Return what its console said.

    With `own_clock`, its time passes by a nanosecond an instruction, so it keeps its pace however busy this machine is.
    """
    needed = {Path(path).resolve() for path in ("/usr", "/etc/alternatives", sys.base_prefix, sys.prefix, CHECKOUT)}
    shares = [path for path in sorted(needed) if not needed & set(path.parents)] + [folder]
    mounts, devices = [], []
    for number, path in enumerate(shares):
        where, own = shlex.quote(str(path)), path == folder
        mounts.append(
            f"/tools/mkdir -p {where}; /tools/mount {SHARE}{'' if own else ',ro,cache=loose'} s{number} {where}"
        )
        options = f"path={str(path).replace(',', ',,')},mount_tag=s{number},security_model=none,multidevs=remap"
        devices += ["-virtfs", f"local,{options},readonly={'off' if own else 'on'}"]
    init = INIT.format(mounts="\n".join(mounts), checkout=shlex.quote(str(CHECKOUT)), command=shlex.join(command))
    boot = ["-kernel", next(kernel().glob("boot/vmlinuz-*")), "-initrd", write_initramfs(folder / "initramfs", init)]
    boot += ["-append", "console=ttyS0 quiet panic=-1 mitigations=off"]
    hardware = ["-accel", "tcg", "-m", "1G", "-nic", "none", "-nographic", "-no-reboot"]
    hardware += ["-icount", "shift=0,sleep=off"] * own_clock
    qemu = ["qemu-system-x86_64", *hardware, *boot, *devices]
    return subprocess.check_output(qemu, stdin=subprocess.DEVNULL, timeout=seconds).decode(errors="replace")
