"""This package prints a plan as HTML with inline SVG. The page around it brings the style and the script."""

from plait.planner.printing.html.view import print_html

__all__ = ["print_html"]
