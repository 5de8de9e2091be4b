"""The IMM, association, and the life of a track."""
