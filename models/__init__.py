"""The catalogue: one TOML file per paper."""
