def same_picture(first, second):
    """Two drawings of one scene now and then differ in a pixel or two."""
    return (first != second).any(axis=2).sum() <= 8
