"""Programs that ./run unpacks from Debian's packages, so that no service of theirs is installed."""
import shutil

from support.gateway import ROOT


def tool(name):
    folders = f"{ROOT}/build/tools/usr/bin:{ROOT}/build/tools/usr/sbin"
    path = shutil.which(name, path=folders) or shutil.which(name)
    assert path, f"{name} is missing; ./run test fetches it"
    return path
