"""Any model, with parameters that each replicate draws, signals seen as they are reported, or a calibrated past."""
