"""The translation of PTX for the CUDA emulator; see README.md."""
