"""The settings of `rtk run`, from a TOML file, the environment and flags."""
