"""One page that presents a campaign, served live (`server`) or written to a file (`report`).

The page, in `static/`, asks for JSON documents by name. `documents` makes them from the store; the
server does so on request, and the report does so beforehand and embeds them.
"""
