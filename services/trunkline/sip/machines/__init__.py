"""Transactions, dialogs and registrations. A bare section number is one of RFC 3261."""
