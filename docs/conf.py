"""Sphinx settings. The build needs no network, and pytest runs the examples."""

from importlib import metadata

project = "skyplan"
release = version = metadata.version("skyplan")

extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# benchmarks.rst includes the tables, which are not pages of their own.
exclude_patterns = ["_build", "benchmarks/*"]
default_role = "py:obj"

autodoc_member_order = "bysource"
# Most arguments take text or a quantity, so their annotations say less than their docstrings.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
# These members serve skyplan's own modules, and are not promised to users.
_INTERNAL = """clock_s described ground_sky groups on_clock per_airmass recipe reddening response
space_sky viewer wavelength_aa zenith zero_point"""
autodoc_default_options = {"exclude-members": ",".join(_INTERNAL.split())}
napoleon_google_docstring = False
napoleon_use_ivar = True
toc_object_entries = False

html_theme_options = {"page_width": "1100px"}
html_show_copyright = False
