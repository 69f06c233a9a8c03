"""The text files of MAG3D and MVI."""
