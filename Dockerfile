ARG NODE_VERSION=22

# The full image has the compiler that SQLite's binding needs where no prebuilt one fits.
FROM node:${NODE_VERSION}-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# `npm ci` runs this script, which builds nothing until the sources are there.
COPY scripts/ready.js scripts/
RUN npm ci --include=dev
COPY LICENSE tsconfig.json ./
COPY scripts scripts
COPY schemas schemas
COPY libs libs
COPY apps apps
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit

FROM node:${NODE_VERSION}-bookworm-slim
ENV NODE_ENV=production EDR_HOST=0.0.0.0 EDR_PORT=8000 EDR_DATA_DIR=/data
WORKDIR /app
COPY --from=build /app/package.json /app/LICENSE ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/schemas schemas
COPY --from=build /app/dist dist
# A new volume takes its owner from the folder that it covers.
RUN ln -s /app/dist/apps/cli/main.js /usr/local/bin/edr \
  && install -d -o node -g node /data /data/files /var/log/edr
# The user "node", by number so that an orchestrator can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 8000
# The certificate is not checked: it names the public host, and this asks the container itself.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "require(process.env.EDR_TLS_CERT ? 'https' : 'http').get({ host: '127.0.0.1', port: process.env.EDR_PORT, path: '/healthz', rejectUnauthorized: false }, (r) => process.exit(r.statusCode === 200 ? 0 : 1)).on('error', () => process.exit(1))"]
ENTRYPOINT ["edr"]
CMD ["serve"]
