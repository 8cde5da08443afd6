"""One file for each thing that a user can ask for. Each joins the layers below."""
