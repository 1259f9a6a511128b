"""The labelling page and the static report.

``static/`` is the front end. It reaches `api.Api` over HTTP (``server.py``) or through a notebook's
widget, and the API asks ``session/``, which holds all the state.
"""
