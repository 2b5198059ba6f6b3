"""Why a solve failed, in the user's names and units."""
