"""What survives a power cut: the journal, the total, the settings and the audit log."""
