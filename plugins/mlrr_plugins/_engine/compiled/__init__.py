"""The compiled path: parts are traced into loops over vectors of paths, which LLVM compiles."""
