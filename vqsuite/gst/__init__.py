"""The GStreamer element ``vqs``.

GStreamer embeds the system's Python, which seldom has vqsuite or can load its compiled dependencies. So the
element (``python/vqs_element.py``) needs only PyGObject, and hands its pictures to ``scoring``, which runs
in the Python that has vqsuite.
"""
