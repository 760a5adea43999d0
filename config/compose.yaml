# The engine with a Mosquitto broker. Edit ublox-ntrip.toml, then from this folder:
#   RTK_BASE__PASSWORD=... docker compose up --build --detach

services:
  rtk:
    build: ..
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      RTK_BASE__PASSWORD: ${RTK_BASE__PASSWORD:-}
      RTK_MQTT__URL: mqtt://mosquitto:1883
      # Inside the container these listen everywhere; `ports` keeps them to the host's loopback.
      RTK_WEB: 0.0.0.0:8080
      RTK_ROVERS__MOWER__NMEA: tcp-listen://0.0.0.0:10110
      RTK_ROVERS__MOWER__URL: serial:///host/dev/ttyACM0?baud=115200
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:10110:10110"]
    # A `devices` entry would not follow a replugged receiver. These allow ttyACM* and ttyUSB*.
    device_cgroup_rules: ["c 166:* rw", "c 188:* rw"]
    volumes:
      - /dev:/host/dev:ro
      - ./ublox-ntrip.toml:/etc/rtk/rtk.toml:ro
      - state:/var/lib/rtk

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

volumes:
  state:
  broker:
