name: napari-w1flow
display_name: W1 Flow
visibility: public
categories: ["Measurement", "Image Processing", "Visualization"]
contributions:
  commands:
    - id: napari-w1flow.flow_dock
      title: Flow analysis
      python_name: w1flow.plugin.flow_dock:FlowDock
    - id: napari-w1flow.experiment_dock
      title: Experiment
      python_name: w1flow.plugin.experiment.experiment_dock:ExperimentDock
    - id: napari-w1flow.comparison_dock
      title: Compare frames
      python_name: w1flow.plugin.tools.comparison_dock:ComparisonDock
    - id: napari-w1flow.decomposition_dock
      title: Cartoon, texture and noise
      python_name: w1flow.plugin.tools.restoration_docks:DecompositionDock
    - id: napari-w1flow.lines_dock
      title: Enhance lines
      python_name: w1flow.plugin.tools.restoration_docks:LinesDock
    - id: napari-w1flow.cell_junctions
      title: Cell junctions sample
      python_name: w1flow.plugin.sample_layers:cell_junctions
    - id: napari-w1flow.lamellipodium
      title: Lamellipodium sample
      python_name: w1flow.plugin.sample_layers:lamellipodium
    - id: napari-w1flow.two_disks
      title: Two disks sample
      python_name: w1flow.plugin.sample_layers:two_disks
    - id: napari-w1flow.read_result
      title: Open a W1 Flow result, or a movie
      python_name: w1flow.plugin.files.reader:get_reader
    - id: napari-w1flow.write_result
      title: Save a W1 Flow result
      python_name: w1flow.plugin.files.writers:write_result
    - id: napari-w1flow.write_stack
      title: Save a calibrated TIFF stack
      python_name: w1flow.plugin.files.writers:write_stack
    - id: napari-w1flow.write_table
      title: Save the vectors as a table
      python_name: w1flow.plugin.files.writers:write_table
  readers:
    - command: napari-w1flow.read_result
      filename_patterns:
        [
          "*.zarr", "*.zarr.zip", "*.ozx", "*.nd2", "*.czi", "*.lif", "*.ims", "*.dv", "*.r3d", "*.oif", "*.oib",
          "*.oir", "*.nd", "*.ome", "*.h5", "*.hdf5", "*.hdf", "*.avi", "*.mp4", "*.m4v", "*.mov", "*.gif",
        ]
      accepts_directories: true
  writers:
    - command: napari-w1flow.write_result
      display_name: result
      layer_types: ["image*", "vectors*", "points*", "shapes*", "labels*", "tracks*"]
      filename_extensions: [".zarr"]
    - command: napari-w1flow.write_stack
      display_name: calibrated TIFF
      layer_types: ["image?", "vectors?"]
      filename_extensions: [".tif", ".ome.tif"]
    - command: napari-w1flow.write_table
      display_name: vectors
      layer_types: ["vectors+"]
      filename_extensions: [".csv"]
  widgets:
    - command: napari-w1flow.flow_dock
      display_name: Flow analysis
    - command: napari-w1flow.experiment_dock
      display_name: Experiment
    - command: napari-w1flow.comparison_dock
      display_name: Compare frames
    - command: napari-w1flow.decomposition_dock
      display_name: Cartoon, texture and noise
    - command: napari-w1flow.lines_dock
      display_name: Enhance lines
  sample_data:
    - command: napari-w1flow.cell_junctions
      key: cell_junctions
      display_name: Cell junctions
    - command: napari-w1flow.lamellipodium
      key: lamellipodium
      display_name: Lamellipodium
    - command: napari-w1flow.two_disks
      key: two_disks
      display_name: Two disks
