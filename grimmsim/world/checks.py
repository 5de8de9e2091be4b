def check_world(world, document):
    return []
