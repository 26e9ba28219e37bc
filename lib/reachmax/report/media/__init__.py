"""A media plan's page, terminal text and notebook view."""
