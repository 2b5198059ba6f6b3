"""Where a batch's runs are solved."""
