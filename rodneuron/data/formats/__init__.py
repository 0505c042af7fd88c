"""A reader for each format of recording. Each gives the `FileContents` of one file."""
