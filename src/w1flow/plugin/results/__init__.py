"""What has been computed, where it is kept and where it lies. Nothing here imports napari or Qt."""
