"""The programs that build the site, and write the notebooks and pictures from the pages."""
