"""Files in napari: the reader of stored results, the writers for File > Save, and the dock's panel."""
