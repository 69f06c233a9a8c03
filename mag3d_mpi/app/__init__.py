"""The browser as a door onto jobs. It runs the commands of `mag3d`, and shows what a job's folder holds."""
