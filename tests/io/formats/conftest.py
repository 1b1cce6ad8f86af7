import pytest


@pytest.fixture
def real_formats(real_data):
    """The folder of real files from more microscopes, beside that of the real movies."""
    folder = real_data.parent / "formats"
    if not folder.is_dir():
        pytest.skip(f"there is no folder {folder}")
    return folder
